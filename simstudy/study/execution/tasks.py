"""What passes between a run and its workers. It imports nothing heavy, so that a supervisor stays small."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, Protocol

Step = tuple[int, int]  # a replicate, and a cell by its number in the bundle


@dataclass(frozen=True)
class Job:
    """All that workers need for a whole run, which each receives once.

    `bundles` is a pickled list of lists of cells; those in one list share their replicates' work. `trusted` says
    that only our own code runs, and `timeout` limits each step, in seconds.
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
    """A task, with what earlier attempts at it have left: finished `rows`, and the steps that were `fatal`.

    A `careful` worker sends each row as it is finished, so that the next attempt starts at the step that killed it.
    """

    task: Task
    careful: bool = False
    rows: dict[Step, dict[str, Any]] = field(default_factory=dict)
    fatal: dict[Step, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Finished:
    """`shards` are by scenario key. `failures` has a message for each cell in which no replicate succeeded.

    `seconds` is all of the task but loading code and packing rows; `busy_seconds` is its data generation and methods.
    """

    shards: dict[str, bytes]
    failures: dict[int, str]
    seconds: float
    busy_seconds: float


class Pool(Protocol):
    """Workers that have a job. A runner is a context manager that yields a function from a `Job` to a `Pool`."""

    def submit(self, task: Task) -> "Future[Finished]":
        """The future raises `CancelledError` if the task was lost with its worker, and should be tried again."""

    def size(self) -> int:
        """How many workers there are now. It is asked often, and may be 0."""


Hire = Callable[[Job], Pool]
