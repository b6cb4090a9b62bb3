# The paper's basic scenario. docs/config.md describes every key.

# Grid keys take one value or a list. null leaves the choice to the design or the selector.
design: toeplitz
n: null
m: null
rho: null
truth: linear
m1: 5
snr: 4
strength: uniform
placement: random
errors: normal
Q: 50
B: 200
selector: oracle
size: null
double_selection: 0
method: [approximate, exact, multisplit]
alpha: 0.05
error_rate: fwer

# Blocks of grid keys that replace those above; the study is their union.
grids: []

# Your own metrics; the built-in ones are always taken.
metrics: []
# The columns to judge, and whose estimates to store: a list, or all.
targets: null
replicates: 1000
seed: 0
precision: null
max_replicates: 20000
calibration_seed: null
retry_failures: false
fresh: false
timeout: null
n_jobs: -1
runner: local

title: null
figures: []
tables: []
