_target_: simstudy.study.methods.exact
step_down: false
