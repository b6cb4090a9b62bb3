# @package _global_
# At n = 400 the sizes are: that of n = 100, 8 n^(1/4), 2.5 √n and n/4.
title: The selection size on tall tables
n: 400
m: 400
selector: lasso
size: [25, 35, 50, 100]
method: confirmed
strength: random_sign
Q: 20
B: 100
replicates: 60
seed: 1
grids:
  - {design: [toeplitz, blocks], rho: 0.9, m1: 3, snr: 0.25}
  - {design: [toeplitz, blocks], rho: 0.9, m1: 10, snr: 1}
  - {design: toeplitz, rho: 0.5, m1: 10, snr: 0.5}
  - {design: toeplitz, rho: 0.5, m1: 40, snr: 4}
