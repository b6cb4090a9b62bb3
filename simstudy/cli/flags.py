"""Flags that several commands share."""

import contextlib
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simstudy.errors import InputError
from simstudy.methods.settings import SETTINGS, Settings, flags_of

if TYPE_CHECKING:
    from simstudy.analysis.audit import Family
    from simstudy.analysis.procedure import Procedure


def add_overrides(parser: ArgumentParser, example: str) -> None:
    parser.add_argument("overrides", nargs="*", metavar="key=value", default=[], help=f"as in {example}")
    _add_config_dir(parser)


def _add_config_dir(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--config-dir", "-cd", action="append", metavar="DIR", help="a folder of your own YAML files and plug-ins"
    )


def add_settings(parser: ArgumentParser, *, several: bool) -> None:
    """A flag for each of the methods' settings. With `several`, some take a list of values to compare."""
    group = parser.add_argument_group("settings")
    many: dict[str, Any] = {"nargs": "+"} if several else {}
    default = "confirmed approximate exact multisplit" if several else "confirmed"
    group.add_argument(
        "--method", **many, help=f"a built-in one, or yours in --config-dir (default: {default}; with --fdr, posterior)"
    )
    exclusive = {name: group.add_mutually_exclusive_group() for name in ("size", "alpha")}
    for name, setting in SETTINGS.items():
        value = getattr(Settings, name)
        exclusive.get(name, group).add_argument(
            *flags_of(name),
            dest=name,
            type=_number_or_text,
            metavar=setting.symbol.upper() if setting.symbol and setting.symbol.isascii() else None,
            help=setting.help + (f" (default: {value})" if value is not None else ""),
            **many if setting.compared else {},
        )
        if name == "size":
            twice: dict[str, Any] = {"type": lambda text: 2 * positive(text), "dest": name, "metavar": "M1"}
            exclusive[name].add_argument("--expected-active", **twice, **many, help="select twice this many")
        elif name == "alpha":
            exclusive[name].add_argument("--fdr", type=float, metavar="Q", help="control the false discovery rate at Q")
    group.add_argument("--seed", type=int, help="default: 0")
    _add_config_dir(parser)


def procedures(args: Namespace, methods: Sequence[str]) -> list["Procedure"]:
    """One for each combination of the flags' values. `methods` are the default under the family-wise error rate."""
    from simstudy.analysis.procedure import Procedure

    given = {key: value for key in ("method", *SETTINGS, "seed") if (value := getattr(args, key)) is not None}
    if args.fdr is not None:
        if not 0 < args.fdr < 1:
            raise InputError(f"--fdr must be between 0 and 1, as in --fdr 0.1 for 10%, not {args.fdr:g}.")
        if given.setdefault("error_rate", "fdr") != "fdr":
            raise InputError(f"--fdr contradicts --error-rate {given['error_rate']}. Leave one out.")
        given["alpha"] = args.fdr
    given = {"method": ["posterior"] if given.get("error_rate") == "fdr" else list(methods)} | given
    axes = [value if isinstance(value, list) else [value] for value in given.values()]
    folders = tuple(args.config_dir or ())
    return [Procedure(**dict(zip(given, values, strict=True)), config_dir=folders) for values in product(*axes)]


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


def _number_or_text(text: str) -> int | float | str:
    """The setting's own check then says what is wrong with it."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"must be a whole number of at least 1, not '{text}'")
    return int(text)
