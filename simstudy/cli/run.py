"""Run a study, or resume or extend it."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from simstudy.cli import flags
from simstudy.cli.report import add_beside

if TYPE_CHECKING:
    from simstudy.study.config.loading import Config
    from simstudy.study.config.planning import Plan
    from simstudy.study.run import Run


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_overrides(parser, "study=approx_vs_exact rho=0,0.5 'n=range(30,160,10)' replicates=200")
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: runs/STUDY")
    add_beside(parser)
    parser.add_argument("--cfg", "-c", choices=["job"], help="print the config, and run nothing")
    parser.add_argument("--multirun", "-m", action="store_true", help="for Hydra's users; lists always make a grid")


def run(args: Namespace) -> int:
    from simstudy.cli.output import say, show
    from simstudy.compat.studies import as_stored_in
    from simstudy.report.declared import check_declared
    from simstudy.report.pages.brief import brief
    from simstudy.report.results.published import check_published
    from simstudy.report.results.study import read_results
    from simstudy.report.tables.terminal import plain_table
    from simstudy.study.config.hydra_io import to_yaml
    from simstudy.study.config.loading import load_config
    from simstudy.study.config.planning import plan_study
    from simstudy.study.run import manifest_of

    config = load_config(None, args.overrides, args.config_dir)
    check_declared(config)
    if args.cfg:
        print(to_yaml(config.resolved), end="")
        return 0
    out = args.out or Path("runs", config.name)
    config = as_stored_in(out, config)
    plan, command = plan_study(config), ["run", *args.overrides]
    if args.beside:
        check_published(args.beside, out, map(plan.labels, plan.methods), manifest_of(config, plan, command))
    result = run_and_report(config, plan, out, command, args.beside)
    view = brief(read_results(out))
    say(*view.finding, "", view.shared)
    for table in view.tables:
        show(plain_table(table))
        say("")
    say(*view.remarks, f"See {out / 'summary.csv'} and {out / 'report.html'}.")
    return 1 if len(result.failures) else 0


def run_and_report(
    config: "Config", plan: "Plan", out: Path, command: Sequence[str], beside: Path | None = None
) -> "Run":
    from simstudy.cli.output import progress_of, say
    from simstudy.report.build import write_report
    from simstudy.report.results.published import keep_published
    from simstudy.study.run import execute, troubles

    with progress_of(config.name) as observe:
        result = execute(config, plan, out, command=command, observe=observe)
    if not result.computed:
        say(f"{config.name}: every replicate was already in {out}.")
    if beside:
        keep_published(beside, out)
    write_report(out)
    say(*troubles(result, "{}.csv"))
    if len(result.failures):
        say(f"For its traceback: simstudy replay {out} (with the same --config-dir, if any).")
    return result
