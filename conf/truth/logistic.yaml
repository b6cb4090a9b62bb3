_target_: simstudy.data.truths.logistic
intercept: 0.0
