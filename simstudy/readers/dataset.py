"""From a user's files to arrays."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.cleaning import cautions, checks
from simstudy.readers.cleaning.covariates import design
from simstudy.readers.cleaning.ids import NO_ID, is_text
from simstudy.readers.cleaning.matching import match_rows
from simstudy.readers.cleaning.missing import declared, impute
from simstudy.readers.cleaning.orientation import transposed
from simstudy.readers.cleaning.repeats import check_samples_differ, merge_variables
from simstudy.readers.cleaning.response import (
    censoring_error,
    check_response,
    check_survival,
    event_columns,
    looks_like_time,
)
from simstudy.readers.cleaning.roles import Roles, assign_roles, check_found, ignoring, note_traits, only_response
from simstudy.readers.cleaning.subjects import check_independent, subject_codes
from simstudy.readers.cleaning.values import Named, read_named, read_variables
from simstudy.readers.formats import Request
from simstudy.readers.options import Names, Options
from simstudy.readers.text.files import read_table
from simstudy.readers.text.grid import return_memory
from simstudy.readers.text.table import Column, Table, heading
from simstudy.readers.wording import counted, listed, quoted

_VARIABLE_NAMES = re.compile(r"(gene|probe|probeset|transcript|feature)s?(id|name|symbol)?|symbol")


@dataclass(frozen=True)
class Dataset:
    X: np.ndarray  # n×m, float64, C order
    y: np.ndarray | None  # None when no response was asked for
    variables: list[str]
    samples: list[str]  # ids, or row numbers as text
    response: str | None  # as the file spells it
    covariates: np.ndarray  # n×c; categories as indicators of all levels but the first; no intercept
    covariate_names: list[str]  # such as "age" and "batch=B"
    notes: list[str]  # what was assumed, left out or found, as sentences for the user
    subject: np.ndarray | None = None  # n integers from 0, equal for the samples of one subject
    subject_name: str | None = None
    event: np.ndarray | None = None  # n floats: 1 where the time y ended in the event, 0 where it is censored
    event_name: str | None = None
    response_levels: tuple[str, str] | None = None  # the texts that y codes as 0 and as 1


def read_dataset(
    path: str | PathLike[str],
    *,
    response: str | None = None,
    response_file: str | PathLike[str] | None = None,
    covariates: Sequence[str] = (),
    categorical: Sequence[str] = (),
    id_column: str | None = None,
    ignore: Sequence[str] = (),
    transpose: bool = False,
    drop_missing: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    impute: str | None = None,
    repeated_variables: str | None = None,
    allow_duplicate_samples: bool = False,
    subject: str | None = None,
    event: str | None = None,
) -> Dataset:
    """Read a table of samples and variables, in any format that docs/input-files.md lists.

    Each keyword is the command-line flag of the same name. Input that is unusable or ambiguous raises `InputError`.

    Parameters
    ----------
    path : path
        Delimited text, xlsx, Parquet or a named format, compressed or not. Its content tells which.
    response : str, optional
        The response's column. Without it or `response_file`, every column is a variable.
    response_file : path, optional
        A second table, with the response or covariates, matched by sample id.
    covariates, categorical, ignore : list of str
        Columns to adjust for; covariates whose numbers are categories; columns to leave out.
    id_column : str, optional
        The column of ids, or "none".
    transpose : bool
        Whether variables are in rows. A format that fixes this overrules it.
    drop_missing : {"samples", "variables"}, optional
        Which to drop if they have missing values.
    sheet, encoding, decimal : str, optional
        A workbook's sheet; a code page, such as "cp1251"; the decimal mark.
    missing : str, number or list of them, optional
        What marks a missing value, such as -999. With "none", no number is suspected of that.
    impute : {"mean", "median"}, optional
        What fills a variable's missing values.
    repeated_variables : {"mean", "largest"}, optional
        How variables with one name are merged.
    allow_duplicate_samples : bool
        Whether to accept samples with identical values.
    subject : str, optional
        The column that tells which samples come from one subject, or "none" if they are independent.
    event : str, optional
        The column that is 1 where the response, a time, ended in the event; "COLUMN=VALUE" if another value marks
        that; or "none" if no time is censored.

    Returns
    -------
    Dataset
        Its `notes` say what was assumed, left out or found.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "data.csv")
    ...     _ = path.write_text("id,a,b,y\\n" + "".join(f"s{i},{i % 3},{i / 4},{i % 7}\\n" for i in range(12)))
    ...     data = read_dataset(path, response="y")
    >>> data.variables, data.X.shape
    (['a', 'b'], (12, 2))
    """
    options = Options(decimal, declared(_as_list(missing)), drop_missing, impute, repeated_variables)
    flags = {
        "--response": _as_list(response),
        "--covariates": _as_list(covariates),
        "--categorical": _as_list(categorical),
        "--ignore": _as_list(ignore),
        "--id-column": _as_list(id_column),
    }
    notes: list[str] = []

    request = Request(notes, response, transpose)
    tables = [read_table(Path(path), request, encoding=encoding, sheet=sheet)]
    if response_file is not None:
        tables.append(read_table(Path(response_file), Request(notes, response, main=tables[0]), encoding=encoding))
    tables = _with_samples_in_rows(tables, transpose, flags, notes)
    adjusted = list(dict.fromkeys(flags["--covariates"] + flags["--categorical"]))
    names = Names(response, adjusted, flags["--categorical"], _unless_none(subject), _unless_none(event))
    if names.event and "=" in names.event and not any(table.named(names.event) for table in tables):
        name, _, value = names.event.rpartition("=")
        names = replace(names, event=name, event_value=value)
    check_found(tables, {"--subject": _as_list(names.subject), "--event": _as_list(names.event)})
    files, names = _assign(tables, names, flags["--ignore"], id_column, notes)

    main = files[0].table
    n = len(main.row_numbers)
    checks.check_sample_count(main, n)
    rows = [np.arange(n)]
    rows += [match_rows(files[0], file, id_column, subject, options.drops_samples, notes) for file in files[1:]]
    for table, file, order in zip(tables, files, rows, strict=True):
        if subject is None:
            check_independent(table, order[rows[-1] >= 0], _fixed_effects(file, names))
        time = next((each.named[names.response] for each in files[::-1] if names.response in each.named), None)
        if event is None and time and looks_like_time(time) and (events := event_columns(table, time)):
            raise censoring_error(table, time, events[0])
    X, variables = read_variables(files[0], rows[-1] >= 0, options, notes)
    named = read_named(files, rows, names, options, notes)
    main = replace(main, columns=[])
    del tables, files, table, file, time  # the text, which is larger than X
    return_memory()
    return _assemble(main, X, variables, named, options, allow_duplicate_samples, notes)


def _unless_none(name: str | None) -> str | None:
    return None if name is None or name == NO_ID else str(name)


def _fixed_effects(file: Roles, names: Names) -> list[Column]:
    return [
        column
        for name, column in file.named.items()
        if name in names.categorical or (name in names.covariates and is_text(column))
    ]


def _as_list(values: object) -> list[str]:
    if values is None:
        return []
    return list(map(str, values)) if isinstance(values, Iterable) and not isinstance(values, str) else [str(values)]


def _with_samples_in_rows(
    tables: list[Table], transpose: bool, flags: dict[str, list[str]], notes: list[str]
) -> list[Table]:
    """The tables, turned as needed. Every name in `flags` must be in one of them."""
    turned, unseen = [], dict(flags)
    for table in tables:
        is_asked = transpose and table is tables[0]
        if table.format.rows == "samples" and is_asked:
            notes.append(f"{table.source} has samples in rows, so --transpose was not applied.")
        elif table.format.rows == "variables" or is_asked:
            for flag in ("--ignore", "--id-column"):  # these may name the file's columns, or its rows
                unseen[flag] = [name for name in unseen[flag] if not table.named(name)]
            table = transposed(ignoring(table, flags["--ignore"]), next(iter(flags["--id-column"]), None), notes)
        turned.append(table)
    check_found(turned, unseen)
    return turned


def _assign(
    tables: list[Table], names: Names, ignore: list[str], id_column: str | None, notes: list[str]
) -> tuple[list[Roles], Names]:
    """Each file's roles, and the names with that of the response, which a response file may imply."""
    if names.response is None and len(tables) > 1:
        table = _without_ignored(tables[1], ignore, names.set_aside)
        names = replace(names, response=only_response(assign_roles(table, names, id_column, [])))
    if names.event and names.response is None:
        raise InputError("--event needs the times. Name their column with --response.")
    wanted = names.set_aside + _as_list(names.subject)
    files = [assign_roles(_without_ignored(table, ignore, wanted), names, id_column, notes) for table in tables]
    main = files[0]
    note_traits(main, notes)
    if (
        names.response is None
        and not main.table.transposed
        and main.ids
        and _VARIABLE_NAMES.fullmatch(heading(main.ids[0].name))
    ):
        notes.append(
            f"Each {quoted(main.ids[0].name)} was taken for a sample. If they are variables, give --transpose."
        )
    return files, names


def _without_ignored(table: Table, ignore: Sequence[str], wanted: Sequence[str]) -> Table:
    kept = ignoring(table, ignore)
    for name in wanted:
        if table.named(name) != kept.named(name):
            raise InputError(f"{quoted(name)} is the response or a covariate. Take it out of --ignore.")
    return kept


def _assemble(
    main: Table,
    X: np.ndarray,
    variables: list[str],
    named: Named,
    options: Options,
    allow_duplicates: bool,
    notes: list[str],
) -> Dataset:
    """The complete samples, checked, with the variables filled in and merged."""
    samples = list(main.labels) or [str(number) for number in range(1, len(X) + 1)]
    others = np.column_stack([np.empty((len(X), 0)), *(each.values for each in named.all)])
    usable = np.isfinite(X).any(axis=1) & ~np.isinf(X).any(axis=1) if options.impute else np.isfinite(X).all(axis=1)
    kept = np.flatnonzero(usable & np.isfinite(others).all(axis=1))
    if len(kept) < len(X):
        dropped = [samples[i] for i in np.setdiff1d(np.arange(len(X)), kept)]
        holes = [int((~np.isfinite(each.values)).sum()) for each in named.all]
        worst = named.all[int(np.argmax(holes))].name if 2 * max(holes, default=0) > len(dropped) else None
        checks.check_sample_count(main, len(kept), len(dropped), worst)
        notes.append(f"Dropped {counted(len(dropped), 'sample')} with missing or infinite values: {listed(dropped)}.")
        X, others, samples = X[kept], others[kept], [samples[i] for i in kept]

    response, event, subject = named.response, named.event, named.subject
    if response:
        check_response(response.values[kept], response.name)
        if event:
            check_survival(response.values[kept], event.values[kept], response.name, event.name)
        else:
            cautions.note_response(response.values[kept], samples, notes)
    if not allow_duplicates:
        check_samples_differ(main, [main.row_numbers[i] for i in kept.tolist()], samples, X, others, notes)

    if options.impute:
        X, variables = impute(X, variables, options.impute, notes)
    if options.repeated_variables:
        X, variables = merge_variables(X, variables, options.repeated_variables, notes)
    X = np.ascontiguousarray(X)
    cautions.note_redundant(X, variables, notes)
    cautions.note_skewed(X, variables, notes)
    Z, covariate_names = design(
        [replace(each, values=each.values[kept]) for each in named.covariates], len(samples), notes
    )
    cautions.note_collinear(Z, covariate_names, notes)
    return Dataset(
        X,
        response.values[kept] if response else None,
        variables,
        samples,
        response.name if response else None,
        Z,
        covariate_names,
        notes,
        subject=subject_codes(subject.name, subject.values[kept], notes) if subject else None,
        subject_name=subject.name if subject else None,
        event=event.values[kept] if event else None,
        event_name=event.name if event else None,
        response_levels=(response.levels[0], response.levels[1]) if response and response.levels else None,
    )
