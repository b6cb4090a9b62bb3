# A scheduler's address, or null for a cluster of n_jobs workers on this machine.
_target_: simstudy.study.execution.clusters.dask
address: null
