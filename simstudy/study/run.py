"""Run a study: find what its folder lacks, compute that, and summarize."""

import contextlib
import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.compat.columns import for_user
from simstudy.methods.declaration import declaration_of
from simstudy.plugins.component import Component
from simstudy.study.config.loading import Config
from simstudy.study.config.planning import Plan
from simstudy.study.evaluation.baseline import describe_summary
from simstudy.study.evaluation.calibration import calibration_table, least_replicates
from simstudy.study.evaluation.ranking import rank_settings
from simstudy.study.evaluation.summary import Tables, summarize
from simstudy.study.evaluation.targets import performance_table
from simstudy.study.execution.completion import Completion
from simstudy.study.execution.reuse import config_changes
from simstudy.study.execution.scheduling import Observer
from simstudy.study.storage import folder
from simstudy.study.storage.provenance import anonymous, command_line, provenance
from simstudy.study.storage.store import Store
from simstudy.study.storage.tables import write_table

_TIMES = ("wall_seconds", "busy_seconds")


@dataclass(frozen=True, eq=False)
class Run(Tables):
    """`computed` counts the rows that this run had to compute, and `counts` the replicates of each cell."""

    manifest: dict[str, Any]
    computed: int
    counts: dict[str, int]
    performance: pd.DataFrame | None


def execute(
    config: Config, plan: Plan, out: Path, *, command: Sequence[str], observe: Observer = lambda progress: None
) -> Run:
    """`command` is what follows `simstudy` in a command that makes these results."""
    started, store, methods = time.perf_counter(), Store(out), dict(plan.methods)
    if config.calibration_seed is not None:
        if config.replicates < (least := least_replicates(min(s.alpha for s in methods))):
            message = "No level can be calibrated from %d replicates; that needs at least %d."
            logging.getLogger("simstudy").warning(message, config.replicates, least)
        methods |= {replace(s, seed=config.calibration_seed): own for s, own in plan.methods.items()}
    work = Completion(config, methods, store, observe)

    def times() -> dict[str, float]:
        """Totals over all the runs in this folder that computed something."""
        now = (time.perf_counter() - started, work.busy_seconds) if work.computed else (0, 0)
        return {key: round(earlier.get(key, 0) + seconds, 2) for key, seconds in zip(_TIMES, now, strict=True)}

    with folder.claim(out, "study") as earlier:
        manifest = manifest_of(config, plan, command)
        changes = config_changes(earlier, manifest)
        # A finished run's manifest stays with its summary until both are new.
        if not earlier.get("finished"):
            earlier = manifest | {key: earlier.get(key, 0) for key in _TIMES}
            folder.write_manifest(out, "study", earlier | {"finished": False})
        try:
            work.run(changes)
        except BaseException:
            with contextlib.suppress(OSError):
                folder.write_manifest(out, "study", {"finished": False} | earlier | times())
            raise

        summarized = vars(summarize(store, plan, work.counts))
        tables = dict(summarized)
        if config.targets is not None:
            tables["performance"] = performance_table(store, tables["summary"], config.targets)
        if config.calibration_seed is not None:
            tables["calibration"] = calibration_table(store, plan, work.counts, config.calibration_seed)
            tables["ranking"] = rank_settings(tables["calibration"], config.replicates)
        manifest |= times() | describe_summary(tables["summary"])
        folder.write_manifest(out, "study", manifest | {"finished": False})
        for name in ("performance", "calibration", "ranking"):
            (out / f"{name}.csv").unlink(missing_ok=True)
        for name, table in tables.items():
            write_table(out / f"{name}.csv", for_user(table))
        folder.write_manifest(out, "study", manifest)
    performance = tables.get("performance")
    return Run(**summarized, manifest=manifest, computed=work.computed, counts=work.counts, performance=performance)


def troubles(run: Run, where: str) -> list[str]:
    """A sentence on any warnings, and one on any failures. `where` is the pattern of their tables' names."""
    sentences = []
    if len(run.warnings):
        first = run.warnings.loc[run.warnings["count"].idxmax()]
        sentences.append(
            f"{run.summary['warnings'].sum():,} replicates gave warnings; {where.format('warnings')} lists them. "
            f"The commonest, of {first['method']}: {first['warning']}"
        )
    if len(run.failures):
        first = run.failures.iloc[0]
        sentences.append(
            f"{run.summary['failures'].sum():,} replicates failed; {where.format('failures')} lists them. "
            f"The first, of {first['method']}: {first['failure']}"
        )
    return sentences


def manifest_of(config: Config, plan: Plan, command: Sequence[str]) -> dict[str, Any]:
    return {
        "study": config.name,
        "command": command_line(command),
        "seed": config.seed,
        "config": anonymous(config.resolved | {"runner": config.runner.name}),
        "components": {group: {n: _described(c) for n, c in own.items()} for group, own in config.components().items()},
        "data": {s.design.name: s.matrix.checksum for s in plan.methods if s.matrix},
        "used_keys": plan.used_keys(),
        "skipped": sorted(plan.skipped),
        **provenance(),
    }


def _described(component: Component) -> dict[str, Any]:
    code = {} if component.built_in else {"_code_": component.code.digest}
    about = {f"_{key}_": component.about[key] for key in ("caveat", "as_released") if key in component.about}
    described = {"_target_": component.target, **anonymous(component.parameters), **code, **about}
    if component.group == "method":
        declared = declaration_of(component.plugin)
        described |= {"_controls_": list(declared.controls), "_evidence_": declared.evidence}
    return described
