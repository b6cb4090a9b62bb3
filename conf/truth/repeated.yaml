_target_: simstudy.data.subjects.repeated
between: 0.8
fading: 0.0
averaged: false
