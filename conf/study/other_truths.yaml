# @package _global_
title: Truths that the group methods were not built for
design: [toeplitz, riboflavin]
rho: [0.5, 0.9]
selector: lasso
size: n/4
method: [confirmed, posterior, approximate, multisplit]
replicates: 200
grids:
  - {m1: 30}
  - {m1: 4, placement: neighbours, strength: alternating}
  - {errors: skewed}
  - {truth: logistic}

figures:
  - {name: comparison, kind: comparison, by: [truth, m1, errors]}
tables:
  - name: other_truths
    caption: Thirty weak signals, neighbours with opposite signs, skewed errors, and a binary response
    metrics: [fwer, true_positives, resolution]
    rows: [truth, m1, placement, errors, design, rho]
    columns: [method]
