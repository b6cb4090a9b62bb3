_target_: simstudy.methods.multisplit.multisplit
gamma_min: 0.05
