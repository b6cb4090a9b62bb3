"""Reproduce the paper: its studies, its riboflavin analysis, and a comparison with its claims."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from simstudy.cli import flags
from simstudy.cli.run import run_and_report
from simstudy.errors import InputError

if TYPE_CHECKING:
    from simstudy.readers.gene_sets import GeneSet

PAPER = ("approx_vs_exact", "approx_vs_multisplit", "oracle_vs_lasso", "increasing_strength")
BEYOND = ("robustness", "practical_selection")
QUICK_REPLICATES, QUICK_SEEDS, SEEDS = 40, 6, 50
PATHWAYS = "kegg_bsu.gmt"


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_overrides(parser, "replicates=200 n_jobs=4; they apply to every study")
    parser.add_argument("--quick", action="store_true", help=f"{QUICK_REPLICATES} replicates, and {QUICK_SEEDS} seeds")
    parser.add_argument("--beyond", action="store_true", help="add the studies beyond the paper")
    parser.add_argument("--sets", type=Path, metavar="FILE", help=f"pathways (default: {PATHWAYS} in the data folder)")
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: runs/paper, or runs/quick")


def run(args: Namespace) -> int:
    from simstudy.analysis.riboflavin import run_riboflavin
    from simstudy.cli.output import say
    from simstudy.data.riboflavin import load_riboflavin
    from simstudy.report.build import write_report
    from simstudy.report.overview import check_free, write_overview
    from simstudy.study.config import load_config
    from simstudy.study.scenarios import plan_study

    if any(word.lstrip("+").startswith("study=") for word in args.overrides):
        raise InputError("reproduce runs all the paper's studies. For one of them, use: simstudy run study=NAME")
    out = args.out or Path("runs", "quick" if args.quick else "paper")
    check_free(out)
    overrides = [f"replicates={QUICK_REPLICATES}"] * args.quick + args.overrides
    configs = [load_config(name, overrides, args.config_dir) for name in PAPER + BEYOND * args.beyond]
    plans = [plan_study(config, skip_unavailable=True) for config in configs]
    unavailable = {name: reason for plan in plans for name, reason in plan.skipped.items()}
    skipped = [f"all that needs the {name} data: {reason}" for name, reason in unavailable.items()]
    real = any(scenario.design.name == "riboflavin" for plan in plans for scenario in plan.methods)
    pathways = _pathways(args.sets) if real else []
    if real and not pathways:
        skipped.append(f"the pathways: give --sets FILE, or put {PATHWAYS} in the data folder.")
    say(*(f"Skipping {what}" for what in skipped))

    failed = False
    for config, plan in zip(configs, plans, strict=True):
        if plan.methods:
            command = ["run", f"study={config.name}", *overrides]
            failed |= not run_and_report(config, plan, out / config.name, command).failures.empty
    if real:
        seeds = range(configs[0].seed, configs[0].seed + (QUICK_SEEDS if args.quick else SEEDS))
        say(f"riboflavin: the paper's four analyses, with {len(seeds)} seeds")
        command = ["reproduce", *["--quick"] * args.quick, *args.overrides]
        run_riboflavin(
            load_riboflavin(), pathways, seeds, out / "riboflavin", n_jobs=configs[0].n_jobs, command=command
        )
        write_report(out / "riboflavin")
    if out.is_dir():
        say(f"Done. {write_overview(out)} compares the results with the paper, and links to the figures.")
    say(*(f"Skipped {what}" for what in skipped))
    return 1 if failed else 0


def _pathways(given: Path | None) -> list["GeneSet"]:
    from simstudy.data.riboflavin import data_folder, load_riboflavin
    from simstudy.readers.gene_sets import read_gene_sets

    path = given or data_folder() / PATHWAYS
    return read_gene_sets(path, load_riboflavin().genes).sets if given or path.exists() else []
