"""Find the variables in your own table that are associated with a response."""

import time
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simstudy.cli import flags, reading
from simstudy.errors import InputError

if TYPE_CHECKING:
    from simstudy.analysis.analyze import Analysis
    from simstudy.analysis.settings import Settings
    from simstudy.readers import Dataset


def add_arguments(parser: ArgumentParser) -> None:
    reading.add_data(parser)
    flags.add_settings(parser, several=False)
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: runs/analyze-FILE")
    parser.add_argument(
        "--repeats",
        type=flags.positive,
        default=1,
        metavar="N",
        help="show how often discoveries recur in N seeds",
    )
    parser.add_argument("--calibrate", action="store_true", help="lower the level until the simulated FWER holds")
    group = parser.add_argument_group("sets of variables")
    group.add_argument("--sets", type=Path, metavar="FILE", help="GMT, or two columns: set and member")
    group.add_argument("--combine", choices=["sum", "max"], default="sum", help="the test of a set (default: sum)")
    group.add_argument("--truncate-below", type=float, default=0.0, metavar="T", help="count scores under T as 0")
    flags.add_family(parser, "the truths that --calibrate simulates")


def run(args: Namespace) -> int:
    from simstudy.analysis.analyze import SetTests, analyze, store_analysis
    from simstudy.analysis.settings import Settings
    from simstudy.cli.output import say
    from simstudy.readers.gene_sets import read_gene_sets
    from simstudy.report.analysis import describe
    from simstudy.report.build import write_report
    from simstudy.study.folder import claim

    started, settings = time.perf_counter(), Settings(**flags.given_settings(args))
    _check_flags(args, settings)
    data, out = reading.read_data(args), args.out or flags.default_folder("analyze", args.file)
    settings = settings.for_data(data.X, data.covariates)
    tests, notes = None, list(data.notes)
    if args.sets:
        sets = read_gene_sets(args.sets, data.variables, encoding=args.encoding)
        tests = SetTests(sets.sets, args.combine, args.truncate_below)
        notes += sets.notes
    manifest = _manifest(args, data, settings)
    manifest["notes"] = notes
    say(*describe(manifest), *(f"Note: {note}" for note in notes))

    with claim(out, "analysis"):
        if args.calibrate:
            manifest |= _calibrate(args, data, settings, out / "audit")
        analysis = analyze(data, settings, manifest["level"], args.repeats, tests)
        notes += analysis.notes
        say(*(f"Note: {note}" for note in analysis.notes))
        store_analysis(out, analysis, manifest | {"wall_seconds": round(time.perf_counter() - started, 2)})
    _print(analysis, manifest)
    say(f"See {out / 'variables.csv'} and {write_report(out)}.")
    return 0


def _check_flags(args: Namespace, settings: "Settings") -> None:
    if args.response is None and args.response_file is None:
        raise InputError("Name the response, with --response COLUMN or --response-file FILE.")
    if args.sets and settings.method == "multisplit":
        raise InputError("The Multisplit cannot test sets. Use --method approximate or exact with --sets.")
    if (args.combine != "sum" or args.truncate_below) and not args.sets:
        raise InputError("--combine and --truncate-below apply to sets of variables. Add --sets FILE.")
    if not 0 <= args.truncate_below < float("inf"):
        raise InputError(f"--truncate-below must be 0 or a positive number, not {args.truncate_below}.")
    if (args.m1 or args.snr or args.replicates) and not args.calibrate:
        raise InputError("--m1, --snr and --replicates describe the truths for --calibrate. Add that flag.")


def _manifest(args: Namespace, data: "Dataset", settings: "Settings") -> dict[str, Any]:
    from simstudy.study.provenance import command_line, provenance

    sets = {"combine": args.combine, "truncate_below": args.truncate_below} if args.sets else {}
    return {
        "command": command_line(args.words),
        "seed": settings.seed,
        "settings": asdict(settings) | {"repeats": args.repeats} | sets,
        "data": {
            "file": args.file.name,
            "samples": len(data.X),
            "variables": len(data.variables),
            "response": data.response,
            "covariates": data.covariate_names,
        },
        "level": settings.alpha,
        "calibration": None,
        **provenance(),
    }


def _calibrate(args: Namespace, data: "Dataset", settings: "Settings", out: Path) -> dict[str, Any]:
    from simstudy.cli.audit import audit_and_report

    result = audit_and_report(args, data, [settings], out)
    return {"level": float(result.verdicts["level"].fillna(0).iloc[0]), "calibration": result.conclusion}


def _print(analysis: "Analysis", manifest: dict[str, Any]) -> None:
    from simstudy.cli.output import say, show
    from simstudy.report.analysis import SET_COLUMNS, by_evidence, by_significance, verdict
    from simstudy.report.terminal import plain_table

    variables = by_significance(analysis.variables)
    first, *caveats = verdict(manifest, variables)
    found = variables[variables["rejected"] | (variables.get("recurrence", 0) > 0)]
    say("", first, *([] if len(found) else ["The smallest adjusted p-values:"]))
    show(plain_table(found if len(found) else variables.head(3)))
    if analysis.sets is not None:
        sets = by_evidence(analysis.sets).drop(columns=["description", "unmatched"])
        say(
            "",
            f"{(sets['true_discoveries'] > 0).sum()} of {len(sets)} sets have a true discovery. The strongest:",
        )
        show(plain_table(sets.head(10)))
        say(SET_COLUMNS)
    say("", *caveats)
