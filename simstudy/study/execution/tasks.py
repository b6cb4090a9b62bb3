"""What passes between a run and its workers. It imports nothing heavy, so that a supervisor stays small.

A cell is one method in one scenario. A bundle is the cells that share each replicate's data and splits.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

Step = tuple[int, int]  # a replicate, and a cell by its number in the bundle


@dataclass(frozen=True)
class Workload:
    """All that a worker needs for a whole run.

    `bundles` is a pickled list of lists of cells. `trusted` says that only our own code runs, and `timeout` limits
    each step, in seconds.
    """

    bundles: bytes = field(repr=False)
    trusted: bool
    timeout: float | None
    version: str


@dataclass(frozen=True)
class Task:
    """Some replicates of some of one bundle's cells."""

    bundle: int
    cells: tuple[int, ...]
    replicates: range


@dataclass
class Attempt:
    """A task, with what earlier attempts at it have left: `rows`, `inputs`, and the steps that were `fatal`.

    With `row_by_row`, each row is sent as it is finished, so the next attempt starts at the step that killed this one.
    """

    task: Task
    row_by_row: bool = False
    rows: dict[Step, dict[str, Any]] = field(default_factory=dict)
    inputs: dict[str, dict[str, str]] = field(default_factory=dict)
    fatal: dict[Step, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Finished:
    """`shards` are by scenario key. `failures` has a message for each cell in which no replicate succeeded.

    `seconds` is all of the task but loading code and packing rows; `busy_seconds` is its data generation and methods.
    If the task `had_first_calls`, both include what a worker does only once, such as a plug-in's late imports.
    `inputs` has, by the names of cells, the files and libraries that the user's plug-ins have used.
    """

    task: Task
    shards: dict[str, bytes]
    failures: dict[int, str]
    seconds: float
    busy_seconds: float
    had_first_calls: bool = False
    inputs: dict[str, dict[str, str]] = field(default_factory=dict)


NextTask = Callable[[], Task | None]
Record = Callable[[Finished], None]


class Pool(Protocol):
    """The workers of one run."""

    def run(self, next_task: NextTask, record: Record) -> None:
        """Compute tasks until there is no next one. A task that is lost with its worker is not recorded."""

    def size(self) -> int:
        """How many workers there are now. It is asked often, and may be 0."""


MakePool = Callable[[Workload], Pool]
