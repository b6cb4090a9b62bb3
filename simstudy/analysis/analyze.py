"""Analyze a user's data, and store the result."""

import contextlib
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.association import any_association, unit_residuals
from simstudy.analysis.effects import measure_of, refit
from simstudy.analysis.fragility import few_samples
from simstudy.analysis.procedure import Procedure
from simstudy.analysis.sets import SetTests, bound_sets
from simstudy.errors import InputError, without_paths
from simstudy.inference.columns.adjustment import partial_out
from simstudy.inference.columns.identical import find_identical
from simstudy.inference.numeric.threads import step
from simstudy.inference.responses.rows import Rows, average_subjects, independent_rows, subject_codes
from simstudy.inference.signflip.scores import one_off
from simstudy.methods.findings import Findings
from simstudy.plugins.isolation import isolated, recording
from simstudy.readers import Dataset
from simstudy.readers.wording import listed
from simstudy.study.storage import folder
from simstudy.study.storage.tables import write_table

MOST_SHOWN = 30  # discoveries that a report spells out, and whose leads' values are kept
_MOST_PICTURED = 24  # members of one group whose correlations are kept
_TABLES = ("variables", "groups", "correlations", "sets", "refit")
# How many seeds are run unasked, by the most work that one may take. A core does about 1e8 a second.
_SEEDS = {1e8: 10, 4e8: 5}


@dataclass(frozen=True)
class Levels:
    """For the variables' p-values and for the groups. Both are alpha unless calibrated; 0 finds nothing."""

    variables: float
    groups: float


@dataclass(frozen=True, eq=False)
class Analysis:
    """The tables of docs/output-formats.md, and what the manifest says of the result.

    `groups` has a row for each discovery. A single variable is a group of one.
    """

    variables: pd.DataFrame
    groups: pd.DataFrame
    correlations: pd.DataFrame | None
    sets: pd.DataFrame | None
    refit: pd.DataFrame
    facts: dict[str, Any]


def rows_of(data: Dataset, procedure: Procedure) -> Rows:
    """Refuses a method that handles subjects or censoring itself, unless it names just what the data has."""
    assert data.y is not None
    for name in ("subject", "event") if procedure.handles else ():
        if getattr(data, name) is None and name in procedure.handles:
            raise InputError(f"The method '{procedure.method}' takes `{name}`. Name its column with --{name}.")
        if getattr(data, name) is not None and name not in procedure.handles:
            raise InputError(
                f"The method '{procedure.method}' takes `{procedure.handles[0]}`, so it gets the samples as they are, "
                f"and would ignore --{name}. Let it take `{name}` too, or neither."
            )
    return independent_rows(data.X, data.y, data.covariates, data.subject, data.event)


def affordable_seeds(procedure: Procedure, n: int, m: int) -> int:
    """From the problem's size, so that the same command gives the same tables on any machine.

    Nothing tells how long a user's method takes, so that gets one.
    """
    if not (procedure.is_random and procedure.is_built_in):
        return 1
    if procedure.uses("splits"):
        # A selector that chooses its own size fits a whole path in each of ten folds.
        size, paths = (int(procedure.size), 1) if procedure.size else (min(n // 4, m), 30)
        work = procedure.Q * n * (paths * m + size**2 * max(procedure.B / 1000 * procedure.uses("flips"), 0.1))
    else:
        work = n * m * (procedure.B if procedure.uses("flips") else max(m, 1000))
    return next((seeds for most, seeds in _SEEDS.items() if work <= most), 1)


def analyze(
    data: Dataset,
    procedure: Procedure,
    levels: Levels,
    repeats: int = 1,
    tests: SetTests | None = None,
    rows: Rows | None = None,
) -> Analysis:
    """Results are those of the procedure's seed. Repeats use the seeds after it, only to count what recurs."""
    rows, warned, m = rows or rows_of(data, procedure), list[str](), len(data.variables)
    procedure = procedure.for_data(rows.X, rows.covariates)
    runs = _run_seeds(data, rows, procedure, repeats, warned)
    found = next(runs)
    estimates_only = found.result.discoveries(procedure.alpha) is None
    if estimates_only and found.result.estimate is None:
        raise InputError(f"The method '{procedure.method}' returned no p-values, selection, groups or estimates.")
    variables = found.variables(data.variables, levels.variables, levels.groups)
    members, leads, evidence = _discoveries(found, rows, levels.groups)
    effects, samples = _effects(data, rows, leads)
    groups = _groups(data.variables, members, leads, _evidence_columns(found, evidence, procedure, levels.groups))

    times, group_times, fruitful = variables["rejected"].to_numpy(int), np.ones(len(members)), int(bool(members))
    for again in runs:
        times = times + again.rejected(levels.variables, m)
        reported = np.concatenate([[], *again.discoveries(levels.groups, m)[0]])
        group_times += [np.isin(group, reported).any() for group in members]
        fruitful += bool(len(reported))
    if repeats > 1:
        variables["recurrence"], groups["recurrence"] = times / repeats, group_times / repeats
    groups = groups.assign(**effects)
    if procedure.declaration.assumes_normal_errors or not procedure.component.trusted:
        groups["few_samples"] = pd.array(few_samples(rows, leads), "Int64")

    facts = {
        "effect": measure_of(samples["response"].to_numpy(), data.event),
        "estimates_only": estimates_only,
        "seeds_with_discoveries": fruitful,
        "association": None if members or estimates_only else any_association(rows, procedure.seed),
        "warnings": [*(message.partition(": ")[2] for message in warned), *_warnings(found, rows, data, members)],
    }
    return Analysis(
        variables,
        groups,
        None if found.result.groups is None else _correlations(data, members, leads),
        tests and bound_sets(found.result._details.all_scores(m), tests, levels.variables),
        samples,
        facts,
    )


def store_analysis(out: Path, analysis: Analysis, manifest: dict[str, Any]) -> None:
    """The caller holds the folder."""
    folder.write_manifest(out, "analysis", {"finished": False})
    for name in _TABLES:
        (out / f"{name}.csv").unlink(missing_ok=True)
        if (table := getattr(analysis, name)) is not None:
            write_table(out / f"{name}.csv", table)
    folder.write_manifest(out, "analysis", manifest | analysis.facts)


def _run_seeds(data: Dataset, rows: Rows, procedure: Procedure, count: int, warned: list[str]) -> Iterator[Findings]:
    """The findings of each seed in turn. `warned` gets the warnings of the first."""
    X, y, covariates = (
        (data.X, np.asarray(data.y), data.covariates) if procedure.handles else (rows.X, rows.y, rows.covariates)
    )
    handled = {name: getattr(data, name) for name in procedure.handles}
    if covariates.shape[1] and not any(map(procedure.component.uses, ("covariates", "fits", "problem"))):
        X = partial_out(X, covariates)  # The method would ignore them.
        y = y if "event" in handled else partial_out(y[:, None], covariates)[:, 0]
    memory: dict[Hashable, Any] = {}
    for seed in range(procedure.seed, procedure.seed + count):
        guard = contextlib.nullcontext() if procedure.is_built_in else _users_code(procedure, seed)
        further = seed - procedure.seed
        stage = step("further seeds", further - 1, count - 1) if further else contextlib.nullcontext()
        with recording([] if further else warned), guard, stage, one_off():
            found = procedure.find(X, y, covariates, seed, memory, **handled)
        yield found


@contextlib.contextmanager
def _users_code(procedure: Procedure, seed: int) -> Iterator[None]:
    """Seeds the global generators, and turns any failure into an error that names the plug-in."""
    try:
        with isolated("analysis", seed):
            yield
    except (Exception, SystemExit) as error:
        what = f"selector '{procedure.selector}'" if procedure.component.trusted else f"method '{procedure.method}'"
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"The {what} failed on this data. {without_paths(cause)[:1000]}") from None


def _discoveries(found: Findings, rows: Rows, level: float) -> tuple[list[np.ndarray], list[int], np.ndarray]:
    """Each one's members, lead and p-value. A lead that the method does not name is the member most like y."""
    members, pvalues = found.discoveries(level, rows.X.shape[1])
    if (named := found.result._details.leads) is not None:
        return members, [named[i] for i in found.kept(level)], pvalues
    y = partial_out(rows.y[:, None], rows.covariates)[:, 0]
    leads = [group[np.abs(y @ unit_residuals(rows.X[:, group], rows.covariates)).argmax()] for group in members]
    return members, list(map(int, leads)), pvalues


def _evidence_columns(found: Findings, values: np.ndarray, procedure: Procedure, level: float) -> dict[str, Any]:
    """What stands for a posterior's p-value is its probability of a miss, or under the FDR a q-value."""
    if procedure.declaration.evidence != "posterior probability":
        return {"p_value": values}
    misses = found.result._details.misses
    if misses is None:
        return {"p_value": np.nan, "miss": values}
    return {"p_value": values if procedure.error_rate == "fdr" else np.nan, "miss": misses[found.kept(level)]}


def _groups(names: list[str], members: list[np.ndarray], leads: list[int], evidence: dict[str, Any]) -> pd.DataFrame:
    columns = {
        "group": np.arange(1, len(members) + 1),
        "lead": [names[j] for j in leads],
        "size": [len(group) for group in members],
        "members": [", ".join(names[j] for j in group) for group in members],
    }
    return pd.DataFrame(columns | evidence)


def _effects(data: Dataset, rows: Rows, leads: list[int]) -> tuple[dict[str, np.ndarray], pd.DataFrame]:
    """The columns of effects for groups.csv, and the samples as the refit saw them."""
    assert data.y is not None
    X, y, covariates, event = data.X[:, leads], data.y, data.covariates, data.event
    subject, names = subject_codes(data.subject, len(y)), np.array(data.samples or range(1, len(y) + 1))
    if subject is not None and rows.averaged:
        X, y, covariates, event = average_subjects(X, y, covariates, subject, event)
        names = names[np.unique(subject, return_index=True)[1]]
        subject = None
    _, first, place = np.unique(leads, return_index=True, return_inverse=True)  # Groups that overlap may share one.
    fit = refit(X[:, first], y, covariates, subject, event)
    samples = {"sample": names, "subject": subject, "response": y, "event": event}
    samples |= {"fitted": fit.fitted, "residual": fit.residuals}
    samples |= {f"lead_{number}": values for number, values in enumerate(X.T[:MOST_SHOWN], 1)}
    effects = {"effect": fit.effect, "effect_lower": fit.lower, "effect_upper": fit.upper, "effect_note": fit.note}
    effects = {name: values[place] for name, values in effects.items()}
    return effects, pd.DataFrame({name: values for name, values in samples.items() if values is not None})


def _correlations(data: Dataset, groups: list[np.ndarray], leads: list[int]) -> pd.DataFrame:
    """Between the members of each group, its lead first, once the covariates are removed."""
    records = []
    for number, (members, lead) in enumerate(zip(groups, leads, strict=True), 1):
        if len(members) > 1:
            shown = sorted(members, key=lambda j: j != lead)[:_MOST_PICTURED]
            columns, names = unit_residuals(data.X[:, shown], data.covariates), [data.variables[j] for j in shown]
            records += [(number, names[a], names[b], r) for (a, b), r in np.ndenumerate((columns.T @ columns).round(4))]
    return pd.DataFrame(records, columns=["group", "variable", "other", "correlation"])


def _warnings(found: Findings, rows: Rows, data: Dataset, members: list[np.ndarray]) -> list[str]:
    warnings = []
    if found.splits and (cut := found.splits.n_truncated):
        warnings.append(f"In {cut} splits the selection was too large to test, and was cut back.")
    if found.splits and not found.splits.selected.any():
        warnings.append(
            "No split selected anything, so nothing was tested. Covariates that fit the response exactly do this."
        )
    if dropped := getattr(found.result._details.source, "fragile", None):
        warnings.append(
            f"The evidence for {listed([data.variables[j] for j in np.concatenate(dropped)])} fails a test that does "
            "not assume normal errors, as when it rests on a few samples. It is not reported as a discovery."
        )
    for identical in find_identical(rows.X, rows.covariates) if members else ():
        if np.isin(identical, np.concatenate(members)).any():
            warnings.append(
                f"{listed([data.variables[j] for j in identical])} are identical but for their units or sign. No "
                "method can tell which of them matters: read them as one group."
            )
    return warnings
