"""What a reproduction of the paper runs, given the data at hand."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from simstudy.data.riboflavin import data_folder, load_riboflavin
from simstudy.errors import InputError
from simstudy.paper import BEYOND, PATHWAYS, QUICK_REPLICATES, QUICK_SEEDS, SEEDS, STUDIES
from simstudy.paper.overview import check_free
from simstudy.paper.riboflavin import run_riboflavin
from simstudy.paper.riboflavin_page import PAGES
from simstudy.readers.gene_sets import GeneSet, read_gene_sets
from simstudy.report.build import write_report
from simstudy.report.declared import check_declared
from simstudy.study.config.loading import Config, Folders, load_config
from simstudy.study.config.planning import Plan, plan_study


@dataclass(frozen=True)
class Reproduction:
    """Each of `studies` has the command that makes it alone. `seeds` is empty without the riboflavin data."""

    studies: list[tuple[Config, Plan, list[str]]]
    seeds: range
    pathways: list[GeneSet]
    skipped: list[str]

    def analyze_riboflavin(self, out: Path, command: Sequence[str]) -> None:
        n_jobs = self.studies[0][0].n_jobs
        run_riboflavin(load_riboflavin(), self.pathways, self.seeds, out, n_jobs=n_jobs, command=command)
        write_report(out, PAGES)


def plan_reproduction(
    out: Path, overrides: Sequence[str], config_dir: Folders, sets: Path | None, *, quick: bool, beyond: bool
) -> Reproduction:
    """Checks everything, and runs nothing."""
    if any(word.lstrip("+").startswith("study=") for word in overrides):
        raise InputError("reproduce runs all the paper's studies. For one of them, use: simstudy run study=NAME")
    check_free(out)
    overrides = [*([f"replicates={QUICK_REPLICATES}"] if quick else []), *overrides]
    configs = [load_config(name, overrides, config_dir) for name in STUDIES + BEYOND * beyond]
    for config in configs:
        check_declared(config)
    plans = [plan_study(config, skip_unavailable=True) for config in configs]
    unavailable = {name: reason for plan in plans for name, reason in plan.skipped.items()}
    skipped = [f"all that needs the {name} data: {reason}" for name, reason in unavailable.items()]
    real = any(scenario.design.name == "riboflavin" for plan in plans for scenario in plan.methods)
    pathways = _pathways(sets) if real else []
    if real and not pathways:
        skipped.append(f"the pathways: give --sets FILE, or put {PATHWAYS} in the data folder.")
    studies = [
        (c, plan, ["run", f"study={c.name}", *overrides])
        for c, plan in zip(configs, plans, strict=True)
        if plan.methods
    ]
    first = configs[0].seed
    return Reproduction(studies, range(first, first + real * (QUICK_SEEDS if quick else SEEDS)), pathways, skipped)


def _pathways(given: Path | None) -> list[GeneSet]:
    path = given or data_folder() / PATHWAYS
    return read_gene_sets(path, load_riboflavin().genes).sets if given or path.exists() else []
