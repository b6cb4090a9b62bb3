# @package _global_
# The scenarios of practical_selection, with its best selector and no calibration.
title: Confirmation
design: [toeplitz, riboflavin]
rho: [0.5, 0.9]
m1: [0, 2, 5, 10]
selector: lasso
size: n/4
method: [confirmed, approximate, multisplit]

figures:
  - {name: toeplitz_fwer, where: {design: toeplitz}, x: m1, metric: fwer, columns: rho}
  - {name: toeplitz_true_positives, where: {design: toeplitz}, x: m1, metric: true_positives, columns: rho}
  - {name: toeplitz_resolution, where: {design: toeplitz}, x: m1, metric: resolution, columns: rho}
  - {name: riboflavin_fwer, where: {design: riboflavin}, x: m1, metric: fwer}
  - {name: riboflavin_true_positives, where: {design: riboflavin}, x: m1, metric: true_positives}
  - {name: riboflavin_resolution, where: {design: riboflavin}, x: m1, metric: resolution}
