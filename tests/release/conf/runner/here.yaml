_target_: simstudy.study.runners.local
