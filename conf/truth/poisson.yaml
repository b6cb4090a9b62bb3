_target_: simstudy.data.truths.poisson
mean: 5.0
