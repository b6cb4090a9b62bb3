"""Flags that several commands share."""

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simstudy.analysis.audit import Family

_SETTINGS = ("method", "selector", "size", "double_selection", "Q", "B", "alpha", "seed")


def add_overrides(parser: ArgumentParser, example: str) -> None:
    parser.add_argument("overrides", nargs="*", metavar="key=value", default=[], help=f"as in {example}")
    parser.add_argument(
        "--config-dir",
        "-cd",
        action="append",
        metavar="DIR",
        help="a folder of your own YAML files and plug-ins",
    )


def add_settings(parser: ArgumentParser, *, several: bool) -> None:
    """With `several`, the method, size and double selection each take a list of values to compare."""
    group = parser.add_argument_group("settings")
    many: dict[str, Any] = {"nargs": "+"} if several else {}
    default = (
        "confirmed approximate exact multisplit" if several else "confirmed, which is approximate with confirmation"
    )
    group.add_argument(
        "--method", **many, help=f"any built-in one, such as multisplit or posterior (default: {default})"
    )
    group.add_argument("--selector", help="lasso (the default), lasso_cv or correlation")
    sizes = group.add_mutually_exclusive_group()
    sizes.add_argument(
        "--size", type=_size, **many, help="variables selected in each split: a number, or n/4 (the default)"
    )
    sizes.add_argument(
        "--expected-active",
        type=lambda text: 2 * positive(text),
        dest="size",
        metavar="M1",
        **many,
        help="select twice this many",
    )
    group.add_argument(
        "--double-selection",
        type=int,
        metavar="D",
        **many,
        help="also adjust each test for D close variables",
    )
    group.add_argument("-Q", "--splits", dest="Q", type=int, help="random splits (default: 100)")
    group.add_argument("-B", "--flips", dest="B", type=int, help="sign flips (default: 1000)")
    group.add_argument("--alpha", type=float, help="the family-wise error rate (default: 0.05)")
    group.add_argument("--seed", type=int, help="default: 0")


def given_settings(args: Namespace) -> dict[str, Any]:
    return {key: getattr(args, key) for key in _SETTINGS if getattr(args, key) is not None}


def add_family(parser: ArgumentParser, title: str) -> None:
    group = parser.add_argument_group(title)
    group.add_argument("--m1", type=positive, nargs="+", help="numbers of active variables (default: 2 5 10)")
    group.add_argument("--snr", type=float, nargs="+", help="default: from the response, or else 1 8")
    group.add_argument("--replicates", type=positive, metavar="N", help="of each truth (default: 250)")
    parser.add_argument("--n-jobs", type=int, default=-1, metavar="N", help="cores to use (default: all)")


def read_family(args: Namespace) -> "Family":
    from simstudy.analysis.audit import REPLICATES, Family

    return Family(args.m1, args.snr, args.replicates or REPLICATES)


def default_folder(command: str, file: Path) -> Path:
    name = re.sub(r"\.(gz|bz2|xz|zip)$", "", file.name)
    return Path("runs", f"{command}-{Path(name).stem}")


def _size(text: str) -> int | str:
    return text if text.startswith("n/") else positive(text)


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"must be a whole number of at least 1, not '{text}'")
    return int(text)
