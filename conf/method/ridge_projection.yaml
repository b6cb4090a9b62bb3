# null cross-validates the penalty.
_target_: simstudy.methods.projections.ridge_projection
penalty: null
_caveat_: As in hdi, the ridge projection's p-values depend on the units of the response.
