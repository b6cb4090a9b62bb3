"""Measure each method's error rate and power on your own design, by planting known signals in it."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from simstudy.cli import flags, reading

if TYPE_CHECKING:
    from simstudy.analysis.audit import AuditResult
    from simstudy.analysis.procedure import Procedure
    from simstudy.readers import Dataset

_SHORTER = "Fewer --method, --m1, --snr or --replicates would shorten it, and so would a smaller -Q or -B."


def add_arguments(parser: ArgumentParser) -> None:
    reading.add_data(parser)
    flags.add_settings(parser, several=True)
    flags.add_family(parser, "the truths, besides the global null")
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: runs/audit-FILE")


def run(args: Namespace) -> int:
    from simstudy.analysis.procedure import AUDITED
    from simstudy.cli.output import say, show
    from simstudy.report.pages.audit import COLUMNS, truths_table

    candidates = flags.procedures(args, AUDITED)
    data, out = reading.read_data(args), args.out or flags.default_folder("audit", args.file)
    say(f"{args.file.name}: {len(data.X):,} samples, {len(data.variables):,} variables.")
    say(*(f"Note: {note}" for note in data.notes))
    if data.y is None:
        say("Note: Every column is taken for a predictor. If one is the response, name it with --response.")
    result = audit_and_report(args, data, candidates, out)
    show(truths_table(result.truths))
    say(COLUMNS, f"See {out / 'report.html'}.", "", *result.conclusion)
    return 0


def audit_and_report(args: Namespace, data: "Dataset", candidates: Sequence["Procedure"], out: Path) -> "AuditResult":
    from simstudy.analysis.audit import run_audit
    from simstudy.analysis.truths import truths_for
    from simstudy.cli.output import progress_of
    from simstudy.report.build import write_report

    with progress_of("audit", _SHORTER) as observe:
        result = run_audit(
            args.file.name,
            truths_for(data.X, data.y, data.covariates, data.subject, data.event),
            candidates,
            flags.read_family(args),
            out,
            n_jobs=args.n_jobs,
            command=args.words,
            observe=observe,
        )
    write_report(out)
    return result
