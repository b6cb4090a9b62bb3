"""The flags that say how to read a user's table."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simstudy.readers import Dataset

_READING = (
    "response",
    "response_file",
    "id_column",
    "transpose",
    "drop_missing",
    "sheet",
    "encoding",
    "decimal",
    "missing",
    "impute",
    "repeated_variables",
    "allow_duplicate_samples",
    "subject",
    "event",
    "samples",
    "long",
    "indicators",
)


def add_data(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="CSV, TSV, xlsx, Parquet, or a format such as GEO, GCT or PLINK")
    group = parser.add_argument_group("reading the data")
    names: dict[str, Any] = {"action": "extend", "nargs": "+", "default": [], "metavar": "NAME"}
    group.add_argument("--response", metavar="NAME", help="the response's column")
    group.add_argument("--response-file", metavar="FILE", help="holds the response, matched by sample id")
    group.add_argument("--covariates", **names, help="columns always adjusted for, and never tested")
    group.add_argument("--categorical", **names, help="covariates whose numbers are categories")
    group.add_argument("--subject", metavar="COLUMN", help="samples of one subject are dependent; or none")
    group.add_argument("--event", metavar="COLUMN", help="the response is a time, and this is 1 at an event; or none")
    group.add_argument("--ignore", **names, help="columns or samples to leave out")
    group.add_argument("--id-column", metavar="NAME", help="the sample ids' column, or none")
    group.add_argument("--transpose", action="store_true", help="variables are in rows; named formats need no flag")
    group.add_argument("--samples", metavar="PATTERN", help='the columns that are samples, as in "LFQ intensity *"')
    group.add_argument("--long", nargs=2, metavar=("VARIABLE", "VALUE"), help="a row for each sample and variable")
    group.add_argument("--indicators", action="store_true", help="test columns of categories, as 0/1 indicators")
    group.add_argument("--drop-missing", choices=["samples", "variables"], help="drop those with missing values")
    group.add_argument(
        "--missing", action="extend", nargs="+", metavar="VALUE", help="marks a missing value, as in -999; or none"
    )
    group.add_argument("--impute", choices=["mean", "median"], help="fill the variables' missing values")
    group.add_argument("--repeated-variables", choices=["mean", "largest"], help="merge those with the same name")
    group.add_argument("--allow-duplicate-samples", action="store_true", help="accept samples with identical values")
    group.add_argument("--sheet", metavar="NAME", help="of a workbook with several")
    group.add_argument("--encoding", metavar="NAME", help="as in cp1251")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")


def read_data(args: Namespace) -> "Dataset":
    from simstudy.readers import read_dataset

    names = {key: getattr(args, key) for key in ("covariates", "categorical", "ignore")}
    return read_dataset(args.file, **names, **{key: getattr(args, key) for key in _READING})
