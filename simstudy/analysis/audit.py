"""Audit the methods on a user's own X, by planting known signals in it."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simstudy.analysis.memory import check_memory
from simstudy.analysis.settings import AUDITED, Settings
from simstudy.analysis.truths import ACTIVE_COUNTS, audited_design, plausible_snrs
from simstudy.analysis.verdicts import SETTING, by_truth, conclusion, judge
from simstudy.checks import check_keys
from simstudy.errors import InputError
from simstudy.inference.numeric.threads import count_threads
from simstudy.inference.numeric.validation import check_data
from simstudy.readers.cleaning.covariates import covariate_matrix
from simstudy.study.config.loading import load_config
from simstudy.study.config.planning import plan_study
from simstudy.study.evaluation.calibration import least_replicates
from simstudy.study.execution.dispatch import Observer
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


def audit(
    X: ArrayLike,
    y: ArrayLike | None = None,
    *,
    covariates: ArrayLike | None = None,
    methods: Sequence[str] = AUDITED,
    m1: Sequence[int] | None = None,
    snr: Sequence[float] | None = None,
    replicates: int = REPLICATES,
    n_jobs: int = -1,
    out: str | PathLike[str] | None = None,
    **settings: Any,
) -> AuditResult:
    """Measure each method's family-wise error rate and power on your own X, by planting known signals in it.

    The result is evidence under the simulated truths, not a theorem. It does not depend on the columns' units.

    Parameters
    ----------
    X : array_like, n×m
    y : array_like, n, optional
        Used only to choose the default `snr`.
    covariates : array_like, optional
        Always adjusted for. Text and categories become indicators.
    methods : list of str
        Built-in methods.
    m1, snr : lists, optional
        Numbers of active variables, and signal-to-noise ratios. The truths are each pair, and the global null.
    replicates : int
        Of each truth.
    n_jobs : int
        Worker processes; -1 is all cores.
    out : path, optional
        A folder in which to keep the results, and from which a later call resumes.
    **settings
        As in `simstudy analyze`: selector, size, double_selection, Q, B, alpha and seed.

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
    check_keys(settings, [field.name for field in fields(Settings) if field.name != "method"], "the audit's settings")
    covariates = covariate_matrix(covariates)
    X, response, covariates = check_data(X, np.zeros(len(np.atleast_1d(X))) if y is None else y, covariates)
    candidates = [Settings(method=name, **settings) for name in _listed(methods) or AUDITED]
    with folder.given_or_temporary(out) as path:
        data, family = (X, None if y is None else response, covariates), Family(_listed(m1), _listed(snr), replicates)
        return run_audit("X", *data, candidates, family, path, n_jobs=n_jobs)


def _listed(values: Any) -> list[Any] | None:
    return None if values is None else np.atleast_1d(values).tolist()


def run_audit(
    name: str,
    X: np.ndarray,
    y: np.ndarray | None,
    covariates: np.ndarray,
    candidates: Sequence[Settings],
    family: Family,
    out: Path,
    *,
    n_jobs: int,
    command: Sequence[str] = ("audit",),
    observe: Observer = lambda progress: None,
) -> AuditResult:
    """The `candidates` differ at most in method, size and double selection. The study goes to out/study."""
    started, (n, m) = time.perf_counter(), X.shape
    candidates = [settings.for_data(X, covariates) for settings in candidates]
    for settings in candidates:
        check_memory(settings, n, m, covariates.shape[1], processes=count_threads(n_jobs))
    design = audited_design(X, covariates)
    shared = {key: getattr(candidates[0], key) for key in ("selector", "Q", "B", "alpha", "seed")}
    truths = {
        "m1": sorted({0, *(family.m1 or [count for count in ACTIVE_COUNTS if count < m] or [1])}),
        "snr": list(family.snr or plausible_snrs(design, y)),
        "strength": "random_sign",
        "replicates": family.replicates,
    }
    compared = [{key: getattr(c, key) for key in SETTING} for c in candidates]
    grids = [grid | {"method": c.method_entry} for grid, c in zip(compared, candidates, strict=True)]
    changes = {"design": {"name": "file", "path": name}, "grids": grids, "n_jobs": n_jobs}
    config, alpha = load_config(changes=shared | truths | changes), shared["alpha"]
    if config.replicates < (least := least_replicates(alpha)):
        raise InputError(f"{config.replicates} replicates can never show an FWER under alpha. Use at least {least}.")
    plan = plan_study(config, matrices={name: design})

    with folder.claim(out, "audit"):
        study = execute(config, plan, out / "study", command=command, observe=observe)
        if len(study.failures):
            raise InputError(f"The audit's simulation failed: {study.failures['failure'].iloc[0]}")
        table = by_truth(study.summary)
        verdicts = judge(Store(out / "study"), plan, config.replicates)
        caveats = {c.method: c.component.about.get("caveat", "") for c in candidates}
        sentences = conclusion(verdicts, truths, alpha, caveats)
        folder.write_manifest(out, "audit", {"finished": False})
        write_table(out / "truths.csv", table)
        write_table(out / "verdicts.csv", verdicts)
        manifest = {
            "command": command_line(command),
            "seed": config.seed,
            "settings": shared | {"candidates": compared, "truths": truths},
            "data": {"file": name, "samples": n, "variables": m, "checksum": design.checksum},
            "conclusion": sentences,
            "wall_seconds": max(round(time.perf_counter() - started, 2), study.manifest["wall_seconds"]),
        }
        folder.write_manifest(out, "audit", manifest | provenance())
    return AuditResult(verdicts, table, sentences)
