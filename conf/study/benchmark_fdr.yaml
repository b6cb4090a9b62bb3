# @package _global_
# The methods that can use a false discovery rate, at their defaults. docs/benchmark.md gives the settings.
title: Benchmark at a false discovery rate
error_rate: fdr
alpha: 0.1
m1: 10
strength: random_sign
selector: lasso
size: n/4
method: [posterior, knockoffs, desparsified, ridge_projection, multisplit]
replicates: 150
grids:
  - {design: toeplitz, rho: [0.5, 0.9], m1: [0, 10], strength: [random_sign, uniform]}
  - {design: equicorrelated, rho: 0.5, strength: [random_sign, uniform]}
  - {design: blocks, rho: 0.9, strength: [random_sign, uniform]}
  - {design: toeplitz, rho: 0.5, m: 1000}
  - {design: toeplitz, rho: 0.5, n: 200, m: 400, m1: 30}
  - {design: toeplitz, rho: 0, n: 300, m: 300, m1: 60}

figures:
  - {name: comparison, kind: comparison}
tables:
  - {name: comparison, kind: comparison}
