# @package _global_
# At n = 400 the sizes are the default for n = 100, 8 n^(1/4), 2.5 √n and n/4. Few splits keep the study small.
title: The selection size on tall tables
n: 400
m: 200
selector: lasso
size: [25, 35, 50, 100]
method: confirmed
strength: random_sign
Q: 20
B: 100
replicates: 50
seed: 1
grids:
  - {design: blocks, rho: 0.9, m1: 3, snr: 0.25}
  - {rho: 0.9, m1: 3, snr: 0.25}
  - {rho: 0.9, m1: 10, snr: 1}
  - {rho: 0.5, m1: 10, snr: 0.5}
  - {rho: 0.5, m1: 40, snr: 4}

tables:
  - name: selection_size
    caption: The default method at each size
    metrics: [fwer, power]
    rows: [design, rho, m1]
    columns: [size]
