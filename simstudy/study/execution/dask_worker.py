"""What runs in a Dask cluster's own processes."""

from typing import Any

from distributed import SchedulerPlugin, WorkerPlugin, get_worker

from simstudy.study.execution.supervisor import Supervisors
from simstudy.study.execution.tasks import Finished, Task, Workload


class WorkloadPlugin(WorkerPlugin):
    """Brings the workload to every worker, those that join later too."""

    def __init__(self, workload: Workload) -> None:
        self.workload = workload

    def setup(self, worker: Any) -> None:
        self.supervisors = Supervisors(self.workload)

    def teardown(self, worker: Any) -> None:
        self.supervisors.close()


class CleanupPlugin(SchedulerPlugin):
    """Takes a run's workload off the workers when the run leaves. A run that is killed cannot do that itself."""

    def __init__(self, client: str, name: str) -> None:
        self.client, self.name = client, name

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self.client:
            scheduler.loop.add_callback(self._tidy, scheduler)

    async def _tidy(self, scheduler: Any) -> None:
        scheduler.remove_plugin(self.name)
        if self.name in scheduler.worker_plugins:
            await scheduler.unregister_worker_plugin(None, self.name)


def run_task(plugin: str, task: Task) -> Finished:
    own: Any = get_worker().plugins[plugin]
    return own.supervisors.run(task)
