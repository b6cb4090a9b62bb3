# @package _global_
# Where each subject has one response, the methods analyze the subjects' means: those scenarios are the comparison.
title: Subjects, censored times, and rare columns with noise that is not normal
m1: [0, 3]
snr: 1
selector: lasso
size: n/4
method: [confirmed, posterior]
replicates: 400
seed: 1
grids:
  - design: {name: subjects, label: unequal, sizes: [1, 1, 2, 2, 3, 3, 8]}
    truth: [repeated, {name: repeated, label: means, averaged: true}]
  - design: {name: subjects, label: fading, sizes: 5, between: 0.2, fading: 0.8}
    truth: {name: repeated, label: serial, between: 0.2, fading: 0.8}
  - design: {name: subjects, label: fading, sizes: 5, between: 0.2, fading: 0.8}
    truth: {name: repeated, label: serial_means, between: 0.2, fading: 0.8, averaged: true}
    m1: 3
  - {truth: {name: survival, censored: 0.4, censoring_slope: 1.5}}
  - {design: rare, errors: [lognormal, heteroscedastic]}

figures:
  - {name: comparison, kind: comparison, by: [design, truth, errors]}
tables:
  - name: real_responses
    caption: Three signals or none, among 100 variables and 100 samples
    metrics: [fwer, true_positives]
    rows: [design, truth, errors, m1]
    columns: [method]
