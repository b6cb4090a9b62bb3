# n_jobs workers, to which joblib hands the tasks. A null backend is that of joblib.parallel_config, or else threads.
_target_: simstudy.study.execution.runners.local
backend: null
