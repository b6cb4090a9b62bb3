"""What runs in a Dask worker."""

from typing import Any

from distributed import WorkerPlugin, get_worker

from simstudy.study.execution.supervisor import Supervisors
from simstudy.study.execution.tasks import Finished, Job, Task


class JobPlugin(WorkerPlugin):
    """Brings the job to every worker, those that join later too."""

    def __init__(self, job: Job) -> None:
        self.job = job

    def setup(self, worker: Any) -> None:
        self.supervisors = Supervisors(self.job)

    def teardown(self, worker: Any) -> None:
        self.supervisors.close()


def run_task(plugin: str, task: Task) -> Finished:
    own: Any = get_worker().plugins[plugin]
    return own.supervisors.run(task)
