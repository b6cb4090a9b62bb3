_target_: simstudy.methods.sign_flips.exact
step_down: true
