_target_: simstudy.methods.sign_flips.approximate
step_down: true
