# @package _global_
# Every method at its defaults, with a selector that real data allows. docs/benchmark.md gives the settings.
title: Benchmark of the field's methods
m1: [0, 2, 10]
selector: lasso
size: n/4
method: [confirmed, posterior, approximate, exact, multisplit, desparsified, ridge_projection, stability]
replicates: 200
grids:
  - {design: toeplitz, rho: [0, 0.5, 0.9], m: [100, 1000]}
  - {design: equicorrelated, rho: 0.5}
  - {design: blocks, rho: 0.9}
  - {design: riboflavin}

figures:
  - {name: comparison, kind: comparison}
tables:
  - {name: comparison, kind: comparison}
