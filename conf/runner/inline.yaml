# In this process, where print and a debugger work. Nothing guards against a crash or a hang.
_target_: simstudy.study.execution.runners.inline
