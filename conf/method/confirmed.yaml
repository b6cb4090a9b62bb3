# The approximate method, whose rejections must then hold up, alone or in a group.
_target_: simstudy.methods.confirmed.confirmed
