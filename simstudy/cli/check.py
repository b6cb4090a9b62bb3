"""Check a study's results against a baseline, and exit with status 1 if they moved."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from pathlib import Path

from simstudy.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a study, or a folder of studies")
    parser.add_argument(
        "--against",
        type=Path,
        required=True,
        metavar="BASELINE",
        help="needs only summary.csv and manifest.json",
    )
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
    from simstudy.report.tables.junit import as_junit
    from simstudy.study.evaluation.check import check_folders
    from simstudy.study.storage.folder import write_atomically

    if args.timing is not None and not args.timing >= 1:
        raise InputError(f"--timing must be a factor of at least 1, such as 2, not {args.timing}.")
    comparisons = check_folders(
        args.folder, args.against, is_slice=args.slice, timing=args.timing, monte_carlo=args.monte_carlo
    )
    if args.junit:
        write_atomically(args.junit, as_junit(comparisons))
    failed = [each for each in comparisons if each.problems]
    say(*(f"FAIL {each.study}: {each.cell}: {'; '.join(each.problems)}" for each in failed))
    say(*(f"NOTE {each.study}: {each.cell}: {'; '.join(each.notes)}" for each in comparisons if each.notes))
    wording = {
        "identical": "compared exactly",
        "monte carlo": "compared within Monte Carlo error",
        "missing": "missing",
        "new": "not in the baseline",
    }
    counts = ", ".join(f"{n} {wording[how]}" for how, n in Counter(each.how for each in comparisons).items())
    say(f"{f'Check failed for {len(failed)} of' if failed else 'Check passed for'} {len(comparisons)} cells: {counts}.")
    return 1 if failed else 0
