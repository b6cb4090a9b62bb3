"""From a user's files to arrays."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from simstudy.errors import InputError
from simstudy.readers import checks
from simstudy.readers.covariates import Covariate, design, read_covariate
from simstudy.readers.files import read_table
from simstudy.readers.ids import check_no_summary, transposed
from simstudy.readers.matching import match_rows
from simstudy.readers.numeric import NumberReader
from simstudy.readers.roles import Roles, assign_roles, check_found, ignoring, only_response
from simstudy.readers.table import Table
from simstudy.readers.wording import counted, listed, quoted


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
) -> Dataset:
    """Read a CSV, TSV, xlsx or Parquet file, gzipped or not.

    Each keyword is the command-line flag of the same name; docs/input-files.md describes them. Input that is
    unusable or ambiguous raises `InputError`.
    """
    if drop_missing not in (None, "samples", "variables"):
        raise InputError(f"--drop-missing must be 'samples' or 'variables', not {drop_missing!r}.")
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal must be '.' or ',', not {decimal!r}.")
    covariates, categorical, ignore = (_as_list(names) for names in (covariates, categorical, ignore))
    adjusted = list(dict.fromkeys([*covariates, *categorical]))
    wanted = adjusted if response is None else [response, *adjusted]
    flags = {
        "--response": _as_list(response),
        "--covariates": covariates,
        "--categorical": categorical,
        "--ignore": ignore,
        "--id-column": _as_list(id_column),
    }
    notes: list[str] = []

    tables = [read_table(Path(path), notes, encoding=encoding, sheet=sheet)]
    if transpose:  # these two flags may name the file's columns, such as gene annotations, or its rows
        for flag in ("--ignore", "--id-column"):
            flags[flag] = [name for name in flags[flag] if not tables[0].named(name)]
        tables = [transposed(ignoring(tables.pop(), ignore), id_column, notes)]
    if response_file is not None:
        tables.append(read_table(Path(response_file), notes, encoding=encoding, holding=response or ""))
    check_found(tables, flags)
    files = [assign_roles(_without_ignored(table, ignore, wanted), wanted, id_column, notes) for table in tables]
    if response is None and response_file is not None:
        response = only_response(files[1])
        wanted = [response, *adjusted]
        files = [assign_roles(ignoring(table, ignore), wanted, id_column, []) for table in tables]

    main = files[0].table
    n = len(main.row_numbers)
    checks.check_sample_count(main.source, n)
    rows = [
        np.arange(n),
        *(match_rows(main, file.table, drop_missing == "samples", notes) for file in files[1:]),
    ]
    X, variables = _read_variables(files[0], decimal, drop_missing, notes)
    found = _read_named(files, rows, wanted, response, categorical, decimal, drop_missing, notes)

    samples = list(main.labels) or [str(number) for number in range(1, n + 1)]
    complete = np.all([np.isfinite(X).all(axis=1), *(np.isfinite(each.values) for each in found)], axis=0)
    if dropped := [samples[i] for i in np.flatnonzero(~complete)]:
        checks.check_sample_count(main.source, n - len(dropped), len(dropped))
        notes.append(f"Dropped {counted(len(dropped), 'sample')} with missing or infinite values: {listed(dropped)}.")
        X, samples = X[complete], [samples[i] for i in np.flatnonzero(complete)]
        found = [replace(each, values=each.values[complete]) for each in found]
    if repeated := [sample for sample, count in Counter(samples).items() if count > 1]:
        notes.append(f"Some sample ids repeat ({listed(repeated)}). The samples are treated as independent.")

    y = None
    if response is not None:
        outcome = found.pop(0)
        y, response = outcome.values, outcome.name
        checks.check_response(y, response, notes)
    checks.note_redundant(X, variables, notes)
    Z, covariate_names = design(found, len(samples), notes)
    return Dataset(np.ascontiguousarray(X), y, variables, samples, response, Z, covariate_names, notes)


def _as_list(names: str | Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def _without_ignored(table: Table, ignore: Sequence[str], wanted: Sequence[str]) -> Table:
    kept = ignoring(table, ignore)
    for name in wanted:
        if table.named(name) != kept.named(name):
            raise InputError(f"{quoted(name)} is the response or a covariate. Take it out of --ignore.")
    return kept


def _read_variables(
    file: Roles, decimal: str | None, drop_missing: str | None, notes: list[str]
) -> tuple[np.ndarray, list[str]]:
    """The n×m matrix and its columns' names. Values are left missing only if their samples are to go."""
    table, columns = file.table, file.table.columns
    if not columns:
        raise InputError(f"{table.source} has no variables to test, only ids, the response and covariates.")
    checks.check_variable_names(table)
    variables = [column.name for column in columns]
    if table.transposed:
        check_no_summary(replace(table, labels=variables[-1:], row_numbers=[columns[-1].number], transposed=False))

    reader = NumberReader(table, [*columns, *file.named.values()], decimal)
    X = np.empty((len(table.row_numbers), len(columns)))
    fix = "If it is not a variable to test, name it with --ignore, --covariates or --id-column."
    for j, column in enumerate(columns):
        X[:, j] = reader.read(column, fix)

    bad = ~np.isfinite(X)
    if drop_missing is None:
        checks.check_finite(table, columns, bad, "--drop-missing samples or --drop-missing variables")
    elif drop_missing == "variables" and (incomplete := bad.any(axis=0)).any():
        if incomplete.all():
            checks.check_finite(table, columns, bad, "--drop-missing samples, since no variable is complete")
        dropped = [variables[j] for j in np.flatnonzero(incomplete)]
        notes.append(f"Dropped {counted(len(dropped), 'variable')} with missing or infinite values: {listed(dropped)}.")
        return X[:, ~incomplete], [variables[j] for j in np.flatnonzero(~incomplete)]
    return X, variables


def _read_named(
    files: Sequence[Roles],
    rows: Sequence[np.ndarray],
    names: Sequence[str],
    response: str | None,
    categorical: Sequence[str],
    decimal: str | None,
    drop_missing: str | None,
    notes: list[str],
) -> list[Covariate]:
    """The response, if any, then the covariates, in the samples' order, which `rows` gives for each file."""
    found = {}
    for position, name in enumerate(names):
        holders = [(file, order) for file, order in zip(files, rows, strict=True) if name in file.named]
        file, order = holders[-1]
        table, column = file.table, file.named[name]
        is_response = response is not None and position == 0
        if not is_response and response is not None and column is file.named.get(response):
            raise InputError(f"{quoted(name)} is the response. Take it out of --covariates.")
        if len(holders) > 1:
            notes.append(f"{quoted(column.name)} is in both files; the values in {table.source} were used.")

        reader = NumberReader(table, [*file.named.values(), *table.columns], decimal)
        if is_response:
            each = Covariate(
                column.name, reader.read(column, "The response must be numeric; code two groups as 0 and 1.")
            )
        else:
            fix = f"If these are categories, give --categorical {quoted(column.name)}."
            each = read_covariate(column, reader, any(file.named.get(other) is column for other in categorical), fix)
        if drop_missing != "samples":
            bad = ~np.isfinite(each.values) & np.isin(np.arange(len(each.values)), order)
            checks.check_finite(table, [column], bad, "--drop-missing samples")
        found[column] = replace(each, values=np.where(order < 0, np.nan, each.values[order]))
    return list(found.values())
