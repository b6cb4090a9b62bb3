# null cross-validates a penalty.
_target_: simstudy.methods.projections.desparsified
penalty: null
nodewise_penalty: null
