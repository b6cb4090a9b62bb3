"""Check a study's results against a baseline or its error rate, and exit with status 1 if they fail."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from pathlib import Path

from simstudy.errors import InputError

_WORDING = {
    "identical": "compared exactly",
    "monte carlo": "compared within Monte Carlo error",
    "new": "not in the baseline",
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a study, or a folder of studies")
    parser.add_argument(
        "--against", type=Path, metavar="BASELINE", help="needs only summary.csv, manifest.json and any performance.csv"
    )
    parser.add_argument("--holds", action="store_true", help="fail if a method exceeds the study's error rate")
    parser.add_argument("--slice", action="store_true", help="the run is meant to cover only part of the baseline")
    parser.add_argument(
        "--timing",
        type=float,
        nargs="?",
        const=2.0,
        metavar="FACTOR",
        help="fail if this much slower (2 if not given)",
    )
    parser.add_argument("--monte-carlo", action="store_true", help="allow Monte Carlo error even with equal seeds")
    parser.add_argument("--junit", type=Path, metavar="FILE", help="write JUnit XML")


def run(args: Namespace) -> int:
    from simstudy.cli.output import say
    from simstudy.report.results.holds import check_holds
    from simstudy.report.tables.junit import as_junit
    from simstudy.study.evaluation.check import check_folders
    from simstudy.study.storage.folder import write_atomically

    if args.timing is not None and not args.timing >= 1:
        raise InputError(f"--timing must be a factor of at least 1, such as 2, not {args.timing}.")
    if not args.against and (not args.holds or args.slice or args.timing or args.monte_carlo):
        raise InputError("Name a baseline with --against BASELINE, or check only the error rates with --holds.")
    options = {"is_slice": args.slice, "timing": args.timing, "monte_carlo": args.monte_carlo}
    cells = check_folders(args.folder, args.against, **options) if args.against else []
    methods = check_holds(args.folder) if args.holds else []
    if args.junit:
        write_atomically(args.junit, as_junit([*cells, *methods]))
    for noun, checked in (("cells", cells), ("methods", methods)):
        failed = [each for each in checked if each.problems]
        say(*(f"FAIL {each.study}: {each.cell}: {'; '.join(each.problems)}" for each in failed))
        say(*(f"NOTE {each.study}: {each.cell}: {'; '.join(each.notes)}" for each in checked if each.notes))
        if checked:
            counts = ", ".join(f"{n} {_WORDING.get(how, how)}" for how, n in Counter(c.how for c in checked).items())
            outcome = f"Check failed for {len(failed)} of" if failed else "Check passed for"
            say(f"{outcome} {len(checked)} {noun}: {counts}.")
    return 1 if any(each.problems for each in (*cells, *methods)) else 0
