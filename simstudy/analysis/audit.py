"""Audit the methods on a user's own X, by planting known signals in it."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simstudy.analysis.audit_summary import about_truths, by_setting, by_truth, conclusion
from simstudy.analysis.memory import check_memory
from simstudy.analysis.procedure import AUDITED, Procedure
from simstudy.analysis.truths import ACTIVE_COUNTS, Truths, truths_for
from simstudy.checks import check_keys
from simstudy.errors import InputError
from simstudy.inference.numeric.threads import count_threads
from simstudy.methods.settings import COMPARED, SETTINGS
from simstudy.plugins.component import Component
from simstudy.readers.cleaning.covariates import covariate_matrix
from simstudy.study.config.hydra_io import ConfigFolders
from simstudy.study.config.loading import Folders, load_config
from simstudy.study.config.planning import plan_study
from simstudy.study.evaluation.calibration import least_replicates
from simstudy.study.execution.scheduling import Observer
from simstudy.study.run import execute
from simstudy.study.storage import folder
from simstudy.study.storage.provenance import command_line, provenance
from simstudy.study.storage.store import Store
from simstudy.study.storage.tables import write_table

REPLICATES = 250


@dataclass(frozen=True, eq=False)
class AuditResult:
    """The tables of docs/output-formats.md, and their `conclusion` in plain sentences."""

    verdicts: pd.DataFrame
    truths: pd.DataFrame
    conclusion: list[str]


@dataclass(frozen=True)
class Family:
    """The truths besides the global null, where None is the default, and how often each is simulated."""

    m1: Sequence[int] | None = None
    snr: Sequence[float] | None = None
    replicates: int = REPLICATES


@dataclass(frozen=True)
class _OwnProcedure(Procedure):
    """With a method that is given as a function, an object or a config entry, and not by its name."""

    given: Any = None

    @cached_property
    def method_entry(self) -> Any:
        return self.given

    @cached_property
    def component(self) -> Component:
        return load_config(config_dir=self.config_dir, keywords={"method": self.given}).grids[0]["method"][0]


def audit(
    X: ArrayLike,
    y: ArrayLike | None = None,
    *,
    covariates: ArrayLike | None = None,
    subject: ArrayLike | None = None,
    event: ArrayLike | None = None,
    methods: Any = None,
    config_dir: Folders = None,
    m1: Sequence[int] | None = None,
    snr: Sequence[float] | None = None,
    replicates: int = REPLICATES,
    n_jobs: int = -1,
    out: str | PathLike[str] | None = None,
    **settings: Any,
) -> AuditResult:
    """Measure each method's error rate and power on your own X, by planting known signals in it.

    The result is evidence under the simulated truths, not a theorem. It does not depend on the columns' units.

    Parameters
    ----------
    X : array_like, n×m
    y : array_like, n, optional
        The null permutes it, and the other truths are of its kind: numeric with its residuals for errors, binary, or
        censored. Without it, the errors are normal.
    covariates : array_like, optional
        Always adjusted for. Text and categories become indicators.
    subject, event : array_like, n, optional
        A label for each sample's subject; and, if y is a time, 1 where the event was seen and 0 where it was censored.
    methods : list, optional
        Names or functions, as `run_study` takes them. By default the splitting methods, or `posterior` for the FDR.
    config_dir : path or list of paths, optional
        Folders with methods of your own.
    m1, snr : lists, optional
        Numbers of active variables, and signal-to-noise ratios. The truths are each pair, and the global null.
    replicates : int
        Of each truth.
    n_jobs : int
        Worker processes; -1 is all cores.
    out : path, optional
        A folder in which to keep the results, and from which a later call resumes.
    **settings
        The methods' settings, as in `simstudy analyze`, such as size, Q, alpha, error_rate="fdr" and seed.

    Returns
    -------
    AuditResult
        `verdicts` has a row for each method, `truths` one for each method and truth, and `conclusion` is in sentences.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(60, 20))
    >>> audit(X, methods=["multisplit"], m1=[2], snr=[4], Q=5, replicates=60, n_jobs=1).verdicts["verdict"].item()
    'safe'
    """
    check_keys(settings, [*SETTINGS, "seed"], "the audit's settings")
    settings["config_dir"] = (config_dir,) if isinstance(config_dir, str | PathLike) else tuple(config_dir or ())
    default = ["posterior"] if settings.get("error_rate") == "fdr" else AUDITED
    candidates = [
        Procedure(method=each, **settings) if isinstance(each, str) else _OwnProcedure(given=each, **settings)
        for each in _each_method(methods) or default
    ]
    truths = truths_for(X, y, covariate_matrix(covariates), subject, event)
    with folder.given_or_temporary(out) as path:
        return run_audit("X", truths, candidates, Family(_as_list(m1), _as_list(snr), replicates), path, n_jobs=n_jobs)


def _each_method(methods: Any) -> list[Any]:
    """A mapping is one method's config entry, or else it gives methods their labels."""
    if isinstance(methods, Mapping):
        return [methods] if methods.keys() & {"name", "_target_"} else [dict([item]) for item in methods.items()]
    if isinstance(methods, str) or not np.iterable(methods):
        return [] if methods is None else [methods]
    return [method for each in methods for method in _each_method(each)]


def _as_list(values: Any) -> list[Any] | None:
    return None if values is None else np.atleast_1d(values).tolist()


def run_audit(
    name: str,
    truths: Truths,
    candidates: Sequence[Procedure],
    family: Family,
    out: Path,
    *,
    n_jobs: int,
    command: Sequence[str] = ("audit",),
    observe: Observer = lambda progress: None,
) -> AuditResult:
    """The `candidates` differ at most in what an audit may compare. The study goes to out/study."""
    started, (n, m), first = time.perf_counter(), truths.design.X.shape, candidates[0]
    alpha, rate = first.alpha, first.error_rate
    if rate == "none":
        raise InputError("An audit measures an error rate. Leave the error rate out for the FWER, or choose fdr.")
    if family.replicates < (least := least_replicates(alpha)):
        raise InputError(
            f"{family.replicates} replicates can never show an {rate.upper()} under alpha. Use at least {least}."
        )
    X, covariates = truths.design.X, truths.design.covariates
    if "subject" in truths.design.more:  # The methods will also adjust for the transformed intercept.
        covariates = np.column_stack([covariates, np.ones(n)])
    candidates = [procedure.for_data(X, covariates) for procedure in candidates]
    for procedure in candidates:
        check_memory(procedure, n, m, covariates.shape[1], processes=count_threads(n_jobs))
    shared = {key: getattr(first, key) for key in (*SETTINGS, "seed") if key not in COMPARED}
    compared = [{key: getattr(c, key) for key in COMPARED} | {"method": c.component.name} for c in candidates]
    planted = {
        "m1": sorted({0, *(family.m1 or [count for count in ACTIVE_COUNTS if count < m] or [1])}),
        "snr": list(family.snr or truths.snrs),
        "strength": "random_sign",
        "replicates": family.replicates,
    }
    # Our own defaults come first, so that a config.yaml in the user's folder changes nothing.
    changes = ConfigFolders([]).defaults() | shared | planted | {"n_jobs": n_jobs}
    changes |= {"design": {"name": "file", "path": name}, "truth": truths.entry}
    grids = [grid | {"method": c.method_entry} for grid, c in zip(compared, candidates, strict=True)]
    config = load_config(config_dir=first.config_dir, changes=changes, keywords={"grids": grids})
    plan = plan_study(config, matrices={name: truths.design})

    with folder.claim(out, "audit"):
        study = execute(config, plan, out / "study", command=command, observe=observe)
        _check_study(study.failures, study.summary, rate)
        table, verdicts = by_truth(study.summary, rate), by_setting(Store(out / "study"), plan, config.replicates)
        caveats = {c.component.name: c.component.about.get("caveat", "") for c in candidates}
        sentences = [about_truths(planted, truths.null, truths.noise), *conclusion(verdicts, alpha, rate, caveats)]
        folder.write_manifest(out, "audit", {"finished": False})
        write_table(out / "truths.csv", table)
        write_table(out / "verdicts.csv", verdicts)
        manifest = {
            "command": command_line(command),
            "seed": config.seed,
            "settings": shared | {"candidates": compared, "truths": planted},
            "data": {"file": name, "samples": n, "variables": m, "checksum": truths.design.checksum},
            "conclusion": sentences,
            "wall_seconds": max(round(time.perf_counter() - started, 2), study.manifest["wall_seconds"]),
        }
        folder.write_manifest(out, "audit", manifest | provenance())
    return AuditResult(verdicts, table, sentences)


def _check_study(failures: pd.DataFrame, summary: pd.DataFrame, rate: str) -> None:
    if len(failures):
        first = failures.iloc[0]
        raise InputError(f"The method '{first['method']}' failed in the audit's simulation: {first['failure']}")
    silent = summary["method"][summary[rate].isna()] if rate in summary else summary["method"]
    if len(silent):
        raise InputError(
            f"The method '{silent.iloc[0]}' makes no discoveries, so it has no error rate to audit. Let it return "
            "p-values, a selection or groups."
        )
