"""Rebuild the tables, figures and HTML page from stored results."""

from argparse import ArgumentParser, Namespace
from pathlib import Path


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="what run, reproduce, analyze or audit wrote")
    add_beside(parser)


def add_beside(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--beside",
        type=Path,
        metavar="DIR",
        help="a finished study, such as results/benchmark, whose rows to show beside your own without computing them",
    )


def run(args: Namespace) -> int:
    from simstudy.cli.output import say
    from simstudy.compat.folders import OUTDATED_AUDIT, is_outdated_audit
    from simstudy.paper.overview import is_overview, write_overview
    from simstudy.paper.riboflavin_page import PAGES
    from simstudy.report.build import write_report
    from simstudy.report.results.published import check_published, keep_published
    from simstudy.study.storage.folder import read_manifest, result_folders
    from simstudy.study.storage.tables import read_summary

    if args.beside:
        manifest = read_manifest(args.folder, "study")
        check_published(args.beside, args.folder, read_summary(args.folder).to_dict("records"), manifest)
        keep_published(args.beside, args.folder)
    for folder in result_folders(args.folder):
        say(f"Wrote {write_report(folder, PAGES)}")
        if is_outdated_audit(read_manifest(folder)):
            say(OUTDATED_AUDIT)
    if is_overview(args.folder):
        say(f"Wrote {write_overview(args.folder)}")
    return 0
