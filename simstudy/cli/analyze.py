"""Find the variables in your own table that are associated with a response."""

import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simstudy.cli import flags, reading
from simstudy.errors import InputError

if TYPE_CHECKING:
    from simstudy.analysis.procedure import Procedure
    from simstudy.inference.responses.rows import Rows
    from simstudy.readers import Dataset
    from simstudy.report.results.analysis import StoredAnalysis


def add_arguments(parser: ArgumentParser) -> None:
    reading.add_data(parser)
    flags.add_settings(parser, several=False)
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: runs/analyze-FILE")
    parser.add_argument(
        "--repeats",
        type=flags.positive,
        metavar="N",
        help="show how often discoveries recur in N seeds (default: 10, or fewer on a large table)",
    )
    parser.add_argument("--no-confirm", action="store_true", help="stop at the approximate method's leads")
    parser.add_argument("--calibrate", action="store_true", help="lower the level until the simulated rate holds")
    group = parser.add_argument_group("sets of variables")
    group.add_argument("--sets", type=Path, metavar="FILE", help="GMT, GMX, or two columns: set and member")
    group.add_argument("--combine", choices=["sum", "max"], default="sum", help="the test of a set (default: sum)")
    group.add_argument("--truncate-below", type=float, default=0.0, metavar="T", help="count scores under T as 0")
    flags.add_family(parser, "the truths that --calibrate simulates")


def run(args: Namespace) -> int:
    from simstudy.analysis.first_run import compiling_ahead

    with compiling_ahead() as catch_up:
        return _run(args, catch_up)


def _run(args: Namespace, catch_up: Callable[[], None]) -> int:
    from simstudy.analysis.analyze import Levels, affordable_seeds, analyze, rows_of, store_analysis
    from simstudy.analysis.memory import check_memory
    from simstudy.analysis.sets import SetTests
    from simstudy.cli.output import progress_of_stages, say
    from simstudy.inference.numeric.threads import count_threads, threads
    from simstudy.readers.gene_sets import read_gene_sets
    from simstudy.report.build import write_report
    from simstudy.report.results.analysis import read_analysis
    from simstudy.report.wording.analysis import describe
    from simstudy.study.storage.folder import claim, read_manifest

    started, (procedure,) = time.perf_counter(), flags.procedures(args, ["approximate"])
    _check_flags(args, procedure)
    if procedure.method == "approximate" and procedure.component.built_in and not args.no_confirm:
        procedure = replace(procedure, method="confirmed")
    data, out = reading.read_data(args), args.out or flags.default_folder("analyze", args.file)
    rows = rows_of(data, procedure)
    procedure, sizes = procedure.for_data(rows.X, rows.covariates), (*rows.X.shape, rows.covariates.shape[1])
    check_memory(procedure, *sizes, threads=count_threads(args.n_jobs))
    repeats = args.repeats or affordable_seeds(procedure, *rows.X.shape)
    tests, notes = None, [*data.notes, *procedure.advice(*sizes)]
    if args.sets:
        sets = read_gene_sets(args.sets, data.variables, encoding=args.encoding)
        tests = SetTests(sets.sets, args.combine, args.truncate_below)
        notes += sets.notes
    manifest = _manifest(args, procedure, repeats)
    manifest |= {"data": _about_data(args.file, data, rows), "notes": notes}
    say(*describe(manifest), *(f"Note: {note}" for note in notes))

    if procedure.uses("splits"):
        catch_up()
    with claim(out, "analysis"):
        if args.calibrate:
            manifest |= _calibrate(args, data, procedure, out / "audit")
        levels = Levels(manifest["level"], manifest["group_level"])
        with threads(args.n_jobs), progress_of_stages():
            analysis = analyze(data, procedure, levels, repeats, tests, rows)
        store_analysis(out, analysis, manifest | {"wall_seconds": round(time.perf_counter() - started, 2)})
    _print(read_analysis(out, read_manifest(out)))
    say(f"See {out / 'variables.csv'} and {write_report(out)}.")
    return 0


def _check_flags(args: Namespace, procedure: "Procedure") -> None:
    if args.response is None and args.response_file is None:
        raise InputError("Name the response, with --response COLUMN or --response-file FILE.")
    if args.sets and not (procedure.uses("flips") and procedure.component.built_in):
        raise InputError(
            f"The method {procedure.method} cannot test sets. Use --method confirmed or exact with --sets."
        )
    if args.sets and procedure.error_rate != "fwer":
        raise InputError("--sets gives confidence bounds at the level --alpha. Run it without --fdr or --error-rate.")
    if args.no_confirm and procedure.method == "confirmed":
        raise InputError("--no-confirm contradicts --method confirmed. Leave one out.")
    if (args.combine != "sum" or args.truncate_below) and not args.sets:
        raise InputError("--combine and --truncate-below apply to sets of variables. Add --sets FILE.")
    if not 0 <= args.truncate_below < float("inf"):
        raise InputError(f"--truncate-below must be 0 or a positive number, not {args.truncate_below}.")
    if (args.m1 or args.snr or args.replicates) and not args.calibrate:
        raise InputError("--m1, --snr and --replicates describe the truths for --calibrate. Add that flag.")
    if args.calibrate and procedure.error_rate == "none":
        raise InputError("With --error-rate none there is nothing to calibrate. Leave out --calibrate.")


def _confirms(procedure: "Procedure") -> bool:
    return procedure.method == "confirmed" and procedure.component.built_in


def _manifest(args: Namespace, procedure: "Procedure", repeats: int) -> dict[str, Any]:
    from simstudy.study.storage.provenance import command_line, provenance

    sets = {"combine": args.combine, "truncate_below": args.truncate_below} if args.sets else {}
    confirm = {"confirm": True} if _confirms(procedure) else {}
    return {
        "command": command_line(args.words),
        "seed": procedure.seed,
        "settings": procedure.relevant() | confirm | {"repeats": repeats} | sets,
        "declaration": {
            "description": procedure.declaration.description,
            "evidence": procedure.declaration.evidence,
            "built_in": procedure.component.trusted,
            "random": procedure.is_random,
            "handles": procedure.handles,
        },
        "level": procedure.alpha,
        "group_level": procedure.alpha,
        "caveat": procedure.component.about.get("caveat"),
        "calibration": None,
        **provenance(),
    }


def _about_data(file: Path, data: "Dataset", rows: "Rows") -> dict[str, Any]:
    return {
        "file": file.name,
        "samples": len(data.X),
        "variables": len(data.variables),
        "response": data.response,
        "response_levels": data.response_levels,
        "covariates": data.covariate_names,
        "subject": data.subject_name,
        "subjects": None if data.subject is None else len(set(data.subject)),
        "averaged": bool(rows.averaged),
        "event": data.event_name,
        "events": None if data.event is None else int(data.event.sum()),
    }


def _calibrate(args: Namespace, data: "Dataset", procedure: "Procedure", out: Path) -> dict[str, Any]:
    """With confirmation the leads get the approximate method's own level, so that `rejected` holds the rate too."""
    from simstudy.cli.audit import audit_and_report

    leads = [replace(procedure, method="approximate")] if _confirms(procedure) else []
    result = audit_and_report(args, data, [*leads, procedure], out)
    levels = result.verdicts["level"].fillna(0).tolist()
    return {"level": levels[0], "group_level": levels[-1], "calibration": result.conclusion}


def _print(analysis: "StoredAnalysis") -> None:
    from simstudy.cli.output import say, show
    from simstudy.report.tables.terminal import plain_table
    from simstudy.report.wording import analysis as wording

    say("", *wording.answer(analysis))
    if len(analysis.groups):
        say("")
        show(plain_table(analysis.notable()))
        say(*wording.about_variables(analysis))
    if analysis.sets is not None:
        sets = analysis.sets.drop(columns=["description", "unmatched"])
        say("", f"{(sets['true_discoveries'] > 0).sum()} of {len(sets)} sets have a true discovery. The strongest:")
        show(plain_table(sets.head(10)))
        say(wording.SET_WARNING, wording.SET_COLUMNS)
    say("", *wording.caveats(analysis))
