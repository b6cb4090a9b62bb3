_target_: simstudy.data.truths.linear
