_target_: simstudy.data.truths.survival
shape: 1.0
censored: 0.3
censoring_slope: 0.0
