# Sign flips without splits; needs n >= m + 2.
_target_: simstudy.methods.low_dimensional.low_dimensional
standardize: true
step_down: true
