_target_: simstudy.methods.projections.ridge_projection
penalty: 0.2
