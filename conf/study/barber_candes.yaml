# @package _global_
# The first row of Table 1 in Barber and Candès (2015), where the FDR is 14.40% and the power 60.99%.
title: Fixed-X knockoffs, as in Barber and Candès
design: {name: toeplitz, fixed: true}
n: 3000
m: 1000
rho: 0
m1: 30
strength: random_sign
snr: 0.1225  # 30 coefficients of ±3.5 on columns of norm 1, with σ = 1: 30 × 3.5² / 3000
method: {name: knockoffs, kind: fixed, construction: equi, statistic: entry}
error_rate: fdr
alpha: 0.2
replicates: 200
