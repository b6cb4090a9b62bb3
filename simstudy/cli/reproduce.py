"""Reproduce the paper: its studies, its riboflavin analysis, and a comparison with its claims."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from simstudy.cli import flags
from simstudy.cli.run import run_and_report
from simstudy.paper import PATHWAYS, QUICK_REPLICATES, QUICK_SEEDS


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_overrides(parser, "replicates=200 n_jobs=4; they apply to every study")
    parser.add_argument("--quick", action="store_true", help=f"{QUICK_REPLICATES} replicates, and {QUICK_SEEDS} seeds")
    parser.add_argument("--beyond", action="store_true", help="add the studies beyond the paper")
    parser.add_argument("--sets", type=Path, metavar="FILE", help=f"pathways (default: {PATHWAYS} in the data folder)")
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: runs/paper, or runs/quick")


def run(args: Namespace) -> int:
    from simstudy.cli.output import say
    from simstudy.paper.overview import write_overview
    from simstudy.paper.reproduction import plan_reproduction

    out = args.out or Path("runs", "quick" if args.quick else "paper")
    todo = plan_reproduction(out, args.overrides, args.config_dir, args.sets, quick=args.quick, beyond=args.beyond)
    runs = [run_and_report(config, plan, out / config.name, command) for config, plan, command in todo.studies]
    if todo.seeds:
        say(f"riboflavin: the paper's four analyses, with {len(todo.seeds)} seeds")
        todo.analyze_riboflavin(
            out / "riboflavin", ["reproduce", *(["--quick"] if args.quick else []), *args.overrides]
        )
    if out.is_dir():
        say(f"Done. {write_overview(out)} compares the results with the paper, and links to the figures.")
    say(*(f"Skipped {what}" for what in todo.skipped))
    return 1 if any(len(each.failures) for each in runs) else 0
