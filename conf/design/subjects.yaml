_target_: simstudy.data.subjects.subjects
sizes: 4
between: 0.5
fading: 0.0
