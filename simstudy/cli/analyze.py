"""Find the variables in your own table that are associated with a response."""

import time
from argparse import ArgumentParser, Namespace
from dataclasses import replace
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
    parser.add_argument("--no-confirm", action="store_true", help="stop at the approximate method's leads")
    parser.add_argument("--calibrate", action="store_true", help="lower the level until the simulated FWER holds")
    group = parser.add_argument_group("sets of variables")
    group.add_argument("--sets", type=Path, metavar="FILE", help="GMT, GMX, or two columns: set and member")
    group.add_argument("--combine", choices=["sum", "max"], default="sum", help="the test of a set (default: sum)")
    group.add_argument("--truncate-below", type=float, default=0.0, metavar="T", help="count scores under T as 0")
    flags.add_family(parser, "the truths that --calibrate simulates")


def run(args: Namespace) -> int:
    from simstudy.analysis.analyze import Levels, analyze, store_analysis
    from simstudy.analysis.memory import check_memory
    from simstudy.analysis.sets import SetTests
    from simstudy.analysis.settings import Settings
    from simstudy.cli.output import progress_of_stages, say
    from simstudy.inference.numeric.threads import count_threads, threads
    from simstudy.readers.gene_sets import read_gene_sets
    from simstudy.report.build import write_report
    from simstudy.report.wording.findings import describe
    from simstudy.study.storage.folder import claim, read_manifest

    started, settings = time.perf_counter(), Settings(**flags.given_settings(args))
    _check_flags(args, settings)
    if settings.method == "approximate" and not args.no_confirm:
        settings = replace(settings, method="confirmed")
    data, out = reading.read_data(args), args.out or flags.default_folder("analyze", args.file)
    settings, sizes = (
        settings.for_data(data.X, data.covariates),
        (len(data.X), data.X.shape[1], data.covariates.shape[1]),
    )
    check_memory(settings, *sizes, threads=count_threads(args.n_jobs))
    tests, notes = None, [*data.notes, *settings.advice(*sizes)]
    if args.sets:
        sets = read_gene_sets(args.sets, data.variables, encoding=args.encoding)
        tests = SetTests(sets.sets, args.combine, args.truncate_below)
        notes += sets.notes
    manifest: dict[str, Any] = _manifest(args, data, settings) | {"notes": notes}
    say(*describe(manifest), *(f"Note: {note}" for note in notes))

    with claim(out, "analysis"):
        if args.calibrate:
            manifest |= _calibrate(args, data, settings, out / "audit")
        with threads(args.n_jobs), progress_of_stages():
            analysis = analyze(data, settings, Levels(manifest["level"], manifest["group_level"]), args.repeats, tests)
        manifest |= {"warnings": analysis.notes, "wall_seconds": round(time.perf_counter() - started, 2)}
        store_analysis(out, analysis, manifest)
    _print(analysis, read_manifest(out))
    say(f"See {out / 'variables.csv'} and {write_report(out)}.")
    return 0


def _check_flags(args: Namespace, settings: "Settings") -> None:
    if args.response is None and args.response_file is None:
        raise InputError("Name the response, with --response COLUMN or --response-file FILE.")
    if args.sets and not settings.uses("flips"):
        raise InputError(
            f"The method {settings.method} cannot test sets. Use --method approximate or exact with --sets."
        )
    if args.no_confirm and settings.method == "confirmed":
        raise InputError("--no-confirm contradicts --method confirmed. Leave one out.")
    if (args.combine != "sum" or args.truncate_below) and not args.sets:
        raise InputError("--combine and --truncate-below apply to sets of variables. Add --sets FILE.")
    if not 0 <= args.truncate_below < float("inf"):
        raise InputError(f"--truncate-below must be 0 or a positive number, not {args.truncate_below}.")
    if (args.m1 or args.snr or args.replicates) and not args.calibrate:
        raise InputError("--m1, --snr and --replicates describe the truths for --calibrate. Add that flag.")


def _manifest(args: Namespace, data: "Dataset", settings: "Settings") -> dict[str, Any]:
    from simstudy.study.storage.provenance import command_line, provenance

    sets = {"combine": args.combine, "truncate_below": args.truncate_below} if args.sets else {}
    method = {"method": "approximate", "confirm": True} if settings.method == "confirmed" else {}
    return {
        "command": command_line(args.words),
        "seed": settings.seed,
        "settings": settings.relevant() | method | {"repeats": args.repeats} | sets,
        "data": {
            "file": args.file.name,
            "samples": len(data.X),
            "variables": len(data.variables),
            "response": data.response,
            "covariates": data.covariate_names,
        },
        "level": settings.alpha,
        "group_level": settings.alpha,
        "caveat": settings.component.about.get("caveat"),
        "calibration": None,
        **provenance(),
    }


def _calibrate(args: Namespace, data: "Dataset", settings: "Settings", out: Path) -> dict[str, Any]:
    """With confirmation the leads get the approximate method's own level, so that `rejected` holds the FWER too."""
    from simstudy.cli.audit import audit_and_report

    leads = [replace(settings, method="approximate")] * (settings.method == "confirmed")
    result = audit_and_report(args, data, [*leads, settings], out)
    levels = result.verdicts["level"].fillna(0).tolist()
    return {"level": levels[0], "group_level": levels[-1], "calibration": result.conclusion}


def _print(analysis: "Analysis", manifest: dict[str, Any]) -> None:
    from simstudy.cli.output import say, show
    from simstudy.report.tables.terminal import plain_table
    from simstudy.report.wording.findings import (
        SET_COLUMNS,
        SET_WARNING,
        about_columns,
        by_evidence,
        caveats,
        findings,
        notable,
    )

    say("", *findings(manifest, analysis.variables, analysis.groups), "")
    show(plain_table(notable(analysis.variables)))
    say(*about_columns(manifest))
    if analysis.sets is not None:
        sets = by_evidence(analysis.sets).drop(columns=["description", "unmatched"])
        say("", f"{(sets['true_discoveries'] > 0).sum()} of {len(sets)} sets have a true discovery. The strongest:")
        show(plain_table(sets.head(10)))
        say(SET_WARNING, SET_COLUMNS)
    say("", *caveats(manifest))
