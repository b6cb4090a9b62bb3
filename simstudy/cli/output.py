"""What commands print: text, tables and progress."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich import progress
from rich.console import Console
from rich.table import Table

from simstudy.cli import STOPS
from simstudy.inference.numeric.threads import watched
from simstudy.methods.clock import clock
from simstudy.report.tables.terminal import printable
from simstudy.study.execution.scheduling import Observer, Progress

_LINE_SECONDS = 10
_LONG_SECONDS = 30
Update = Callable[[str, float, str], None]  # a label, the share done, and what to say of it


def say(*lines: str) -> None:
    for line in lines:
        print(printable(line).plain, flush=True)


def show(table: Table) -> None:
    Console(width=None if sys.stdout.isatty() else 200).print(table)


@contextmanager
def progress_of(name: str, shorter: str = "") -> Iterator[Observer]:
    """Of a study. Once it is known to be long, says how long, and what would make it `shorter`."""
    with _display(quiet_seconds=0) as update:

        def observe(now: Progress) -> None:
            nonlocal shorter
            if STOPS:
                raise KeyboardInterrupt(STOPS[0])
            if shorter and now.is_settled and (now.seconds_left or 0) > _LONG_SECONDS:
                print(
                    f"The {name} will take about {_duration(now.seconds_left or 0)}. {shorter}",
                    file=sys.stderr,
                    flush=True,
                )
                shorter = ""
            update(name, now.done / now.total, f"{now.done:,} of {now.total:,} replicates{_left(now.seconds_left)}")

        yield observe


@contextmanager
def progress_of_stages() -> Iterator[None]:
    """Of one analysis: the stage that it is in, and the time that this has left."""
    current, reached, start = "", 0.0, (0.0, 0.0)
    with _display(quiet_seconds=2) as update:

        def watch(stage: str, share: float) -> None:
            """The pace is taken from a stage's first piece on, and without compiling, since those are paid once."""
            nonlocal current, reached, start
            if stage != current or share < reached or not reached:
                current, start = stage, (clock(), share)
            reached, spent, done = share, clock() - start[0], share - start[1]
            update(stage, min(share, 0.999), f"{share:.0%}{_left(spent * (1 - share) / done if done else None)}")

        with watched(watch):
            yield


@contextmanager
def _display(quiet_seconds: float) -> Iterator[Update]:
    """A bar on a terminal, and otherwise a plain line every ten seconds, and at the end."""
    if not sys.stderr.isatty():
        due = time.monotonic() + quiet_seconds

        def write(label: str, share: float, text: str) -> None:
            nonlocal due
            if time.monotonic() >= due or share == 1:
                due = time.monotonic() + _LINE_SECONDS
                print(f"{label}: {text}", file=sys.stderr, flush=True)

        yield write
        return
    first, last = (progress.TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[text]}"))
    columns = first, progress.BarColumn(), progress.TimeElapsedColumn(), last
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=None, text="")
        yield lambda label, share, text: bar.update(task, description=label, completed=share, total=1, text=text)


def _left(seconds: float | None) -> str:
    return f", {timedelta(seconds=round(seconds))} left" if seconds else ""


def _duration(seconds: float) -> str:
    unit, length = next(each for each in (("hours", 3600), ("minutes", 60), ("seconds", 0.5)) if seconds >= 2 * each[1])
    return f"{seconds / max(length, 1):.0f} {unit}"
