# Keeps `jobs` batch jobs queued or running, each with `cores` workers. docs/clusters.md has more.
# Keys other than `jobs` go to dask_jobqueue.SLURMCluster.
_target_: simstudy.study.execution.clusters.slurm
jobs: 4
cores: 8
memory: 16GB
walltime: "01:00:00"
queue: null
account: null
interface: null
job_script_prologue: []
