"""Studies from Python."""

import logging
import math
import shutil
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simstudy.checks import whole
from simstudy.compat.columns import for_user, from_user
from simstudy.compat.studies import as_stored_in
from simstudy.errors import InputError
from simstudy.plugins.result import Result
from simstudy.plugins.sources import own_modules_afterwards
from simstudy.report.declared import check_declared
from simstudy.report.pages.brief import brief
from simstudy.report.results.annotation import annotated
from simstudy.report.results.study import StudyResults
from simstudy.study.config.keys import GRID_KEYS
from simstudy.study.config.loading import Folders, load_config
from simstudy.study.config.planning import Plan, plan_study
from simstudy.study.evaluation.summary import replicates_table
from simstudy.study.evaluation.targets import read_estimates
from simstudy.study.execution.replay import named_cell, prepare_replay
from simstudy.study.run import Run, execute, troubles
from simstudy.study.storage.folder import write_atomically
from simstudy.study.storage.store import Store

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, kw_only=True)
class Replayed(Result):
    """What `Study.replay` returns: the method's result, with its replicate's `data`."""

    data: Mapping[str, Any]

    @property
    def result(self) -> Result:
        return Result(**{name: value for name, value in vars(self).items() if name != "data"})


class Study:
    """What `run_study` returns. docs/output-formats.md describes the tables.

    Attributes
    ----------
    summary : DataFrame
        A row for each cell, which is one method in one scenario.
    paired, failures, warnings : DataFrame
    manifest : dict
    computed : int
        The rows that this call had to compute; the rest were in the folder.
    """

    def __init__(self, run: Run, plan: Plan, store: Store, *, temporary: bool) -> None:
        self.summary, self.paired = for_user(run.summary), for_user(run.paired)
        self.failures, self.warnings = run.failures, run.warnings
        self.manifest, self.computed = run.manifest, run.computed
        self._plan, self._store, self._counts, self._performance = plan, store, run.counts, run.performance
        self._temporary = temporary

    @cached_property
    def replicates(self) -> pd.DataFrame:
        """A row for each cell and replicate, with every metric. It is read on first use."""
        return for_user(replicates_table(self._store, self._plan, self._counts))

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """With `targets`: a row for each cell, replicate and target. It is read on first use."""
        self.performance  # noqa: B018  (It says what to do if there are no targets.)
        return read_estimates(self._store.root.parent, from_user(self.summary))

    @property
    def performance(self) -> pd.DataFrame:
        """With `targets`: a row for each cell and target, with its bias, coverage and the other measures."""
        if self._performance is None:
            raise InputError("This study has no targets. Name the columns to follow, as in targets=[0] or 'all'.")
        return self._performance

    @own_modules_afterwards()
    def replay(self, row: pd.Series | None = None, *, replicate: int | None = None, **keys: Any) -> "Replayed":
        """Run one replicate again in this process, to see its data and result, or its error with a traceback.

        Parameters
        ----------
        row : Series, optional
            A row of `failures`, `warnings`, `replicates` or `estimates`. By default the first failure or warning.
        replicate : int, optional
            Counted from 0.
        **keys
            Enough grid keys to name one cell, such as `method="mine", rho=0.5`.

        Returns
        -------
        Replayed
            A `Result` that also has `data`, with all that the design and the truth made, and `result`. If the
            method fails, its error has the `data` instead.
        """
        if row is None and replicate is None and not keys:
            if not (listed := [table for table in (self.failures, self.warnings) if len(table)]):
                raise InputError("No replicate failed or warned, so there is nothing to replay. Name one: replicate=0.")
            row = listed[0].iloc[0]
        if row is not None:
            row = from_user(row.to_frame().T).iloc[0] if isinstance(row, pd.Series) else row
            keys = {key: None if pd.isna(row[key]) else row[key] for key in GRID_KEYS if key in row} | keys
            replicate = int(row.get("replicate", row.get("first_replicate", 0))) if replicate is None else replicate
        scenario, method = named_cell(self._plan, keys)
        index = whole(0)("replicate", 0 if replicate is None else np.asarray(replicate).item())
        replay = prepare_replay(self._store, scenario, [method], index, self.manifest["config"]["timeout"])
        for component in (scenario.design, scenario.truth, scenario.selector, *scenario.added, method):
            component.code.activate()
        data = replay.replicate.data
        try:
            return Replayed(**vars(replay.run(method)), data=data)
        except Exception as error:
            vars(error).setdefault("data", data)
            raise

    def plot(self, x: str | None = None, metric: str | None = None, *, kind: str = "lines", **options: Any) -> "Figure":
        """Draw a figure. By default it has one metric for every row of the summary, with bars of two standard errors.

        A key is a grid key, such as "rho" or "alpha", or a swept parameter, such as "method.penalty". Keys that vary
        and are given no place get one: the longest numeric key is `x`, methods are colours, and the rest are panels.

        Parameters
        ----------
        x : str, optional
            The key on the horizontal axis.
        metric : str, optional
            Any metric or extra of the summary, or a measure of `performance`. By default the power, if it applies.
        kind : str
            "lines"; "comparison", for verdicts and power; "nested_loop", for a metric in all scenarios; or with
            `targets`, "zip" for the intervals and "pvalues" for the p-values.
        **options
            Those of the kind, as in a study's `figures`. For lines, `colour` (or `color`), `rows` and `columns` are
            the keys that make lines and panels. For all kinds, `where` keeps the rows in which each of its keys has
            the given value, or one of a list of values, and `target` chooses one of the targets.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its `savefig` writes a file.

        Examples
        --------
        >>> import simstudy as ss
        >>> def marginal(X, y):
        ...     return abs(X.T @ y) > 3 * (y @ y) ** 0.5
        >>> study = ss.run_study(method=marginal, m=10, m1=[2, 5], rho=[0, 0.5], replicates=4, runner="inline")
        >>> figure = study.plot(x="rho", metric="fwer", columns="m1")
        >>> [panel.get_title() for panel in figure.axes]
        ['active = 2', 'active = 5']
        """
        from simstudy.report.figures.drawing import plot  # Importing matplotlib takes a while.

        given = {"x": x, "metric": metric, "kind": kind} | options
        return plot(self._results(), {name: value for name, value in given.items() if value is not None})

    def report(self, path: str | PathLike[str] | None = None) -> Path:
        """Write the page with the study's finding, figures and tables, as `simstudy report` does.

        Parameters
        ----------
        path : path, optional
            An HTML file for the page, which needs no other files. By default it is report.html in the study's `out`.

        Returns
        -------
        Path
        """
        from simstudy.report.build import write_report

        if path is None and self._temporary:
            raise InputError("This study has no `out` to keep its report. Name a file, as in report('report.html').")
        if path is not None and Path(path).is_dir():
            raise InputError(f"{path} is a folder. Name a file, such as {Path(path, 'report.html')}.")
        page = write_report(self._store.root.parent)
        if path is not None:
            write_atomically(Path(path), page.read_bytes())
        return Path(path or page)

    def __repr__(self) -> str:
        return brief(self._results()).as_text()

    def _repr_html_(self) -> str:
        return brief(self._results(), width=math.inf).as_html()

    def _results(self) -> StudyResults:
        def read(cells: pd.DataFrame) -> pd.DataFrame:
            return self.estimates if "estimates" in vars(self) else read_estimates(self._store.root.parent, cells)

        performance = pd.DataFrame() if self._performance is None else self._performance
        summary = annotated(from_user(self.summary), self.manifest)
        return StudyResults(summary, self.manifest, from_user(self.paired), performance, read)

    def __getstate__(self) -> dict[str, Any]:
        # A temporary folder does not outlive this object.
        stored = ("replicates", *(["estimates"] if self._performance is not None else []))
        return vars(self) | {name: getattr(self, name) for name in stored}


@own_modules_afterwards()
def run_study(
    study: str | None = None,
    overrides: Sequence[str] = (),
    out: str | PathLike[str] | None = None,
    *,
    config_dir: Folders = None,
    **keys: Any,
) -> Study:
    """Run a simulation study: every method, on every replicate of every scenario.

    Parameters
    ----------
    study : str, optional
        The name of a study's YAML file. The default is the paper's basic scenario.
    overrides : list of str
        As on the command line, such as "method.penalty=1,10".
    out : path, optional
        A folder for the results, where a later call resumes or extends them. Without one, nothing is kept.
    config_dir : path or list of paths, optional
        Folders of your own YAML files.
    **keys
        Any config key; a list makes an axis of the grid. `design`, `truth`, `selector`, `method` and `metrics` take
        names, functions, lists of those, or a dict that labels them.

    Returns
    -------
    Study
        With the tables `summary`, `paired`, `replicates`, `failures` and `warnings`, and the methods `plot`,
        `report` and `replay`. Printing it gives its finding.

    Examples
    --------
    >>> import simstudy as ss
    >>> def everything(X, y):
    ...     return [True] * X.shape[1]
    >>> study = ss.run_study(method=everything, m=10, m1=[2, 5], replicates=4, n_jobs=1)
    >>> study.summary[["m1", "power", "fdr"]]
       m1  power  fdr
    0   2    1.0  0.8
    1   5    1.0  0.5
    """
    config = as_stored_in(out, load_config(study, overrides, config_dir, keywords=keys))
    check_declared(config)
    plan = plan_study(config)
    listed = [overrides] if isinstance(overrides, str) else overrides
    words = [
        *([f"study={study}"] if study else []),
        *(f"{key}={_as_word(value)}" for key, value in keys.items()),
        *listed,
    ]
    folder = Path(tempfile.mkdtemp() if out is None else out).absolute()
    store = Store(folder)
    if out is None:
        weakref.finalize(store, shutil.rmtree, folder, ignore_errors=True)
    run = execute(config, plan, folder, command=["run", *words])
    for sentence in troubles(run, "the study's `{}`"):
        logging.getLogger("simstudy").warning("%s", sentence)
    return Study(run, plan, store, temporary=out is None)


def _as_word(value: Any) -> str:
    """For the record of the command, in which a function has its name."""
    if isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1:
        return ",".join(map(_as_word, value))
    plain = value is None or isinstance(value, str | int | float | PathLike) or getattr(value, "ndim", 1) == 0
    return str(value) if plain else getattr(value, "__name__", type(value).__name__)
