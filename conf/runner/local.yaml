# n_jobs worker processes on this machine.
_target_: simstudy.study.execution.runners.local
