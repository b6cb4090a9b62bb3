_target_: simstudy.study.execution.runners.local
