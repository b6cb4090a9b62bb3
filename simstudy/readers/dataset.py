"""From a user's files to arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.cleaning import cautions
from simstudy.readers.cleaning.covariates import design
from simstudy.readers.cleaning.duplicates import check_samples_differ
from simstudy.readers.cleaning.matching import matched
from simstudy.readers.cleaning.missing import check_no_codes, complete, impute
from simstudy.readers.cleaning.named import Named, read_named
from simstudy.readers.cleaning.orientation import with_samples_in_rows
from simstudy.readers.cleaning.response import check_not_censored, check_response, check_survival
from simstudy.readers.cleaning.roles import Roles, assign_roles
from simstudy.readers.cleaning.subjects import check_ids_differ, check_independent, subject_codes
from simstudy.readers.cleaning.variables import merge_variables, read_variables
from simstudy.readers.formats import Request
from simstudy.readers.options import MIN_SAMPLES, Options
from simstudy.readers.text.files import read_table
from simstudy.readers.text.grid import return_memory
from simstudy.readers.text.table import Table
from simstudy.readers.wording import counted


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
    samples: str | None = None,
    long: Sequence[str] | None = None,
    indicators: bool = False,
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
    samples : str, optional
        The columns that are samples, as in "LFQ intensity *", where * is the id. It implies `transpose`.
    long : pair of str, optional
        In a table with a row for each sample and variable, the columns of the variables' names and of the values.
    indicators : bool
        Whether to test columns of categories, as 0/1 variables with names such as "site=north".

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
    options = Options(
        response=_as_text(response),
        covariates=list(dict.fromkeys(_as_list(covariates) + _as_list(categorical))),
        categorical=_as_list(categorical),
        subject=_as_text(subject),
        event=_as_text(event),
        id_column=_as_text(id_column),
        ignore=_as_list(ignore),
        transpose=transpose or samples is not None,
        samples=_as_text(samples),
        long=_as_list(long),
        indicators=indicators,
        decimal=decimal,
        missing=_as_list(missing),
        drop_missing=drop_missing,
        impute=impute,
        repeated_variables=repeated_variables,
        allow_duplicate_samples=allow_duplicate_samples,
    )
    notes: list[str] = []
    request = Request(notes, options.response, options.transpose, is_long=bool(options.long))
    tables = [read_table(Path(path), request, encoding=encoding, sheet=sheet)]
    if response_file is not None:
        request = Request(notes, options.response, main=tables[0])
        tables.append(read_table(Path(response_file), request, encoding=encoding))
    files, options = _choose_cells(tables, options, notes)

    X, table = read_variables(files[0], len(files) > 1, options, notes)
    named = read_named(files, options, notes)
    check_no_codes(table, X, named.all, options)
    rows, columns = complete(table, X, named.all, options, notes)

    variables = [column.name for column, is_kept in zip(table.columns, columns, strict=True) if is_kept]
    id_name = files[0].ids[0].name if files[0].ids else ""
    ids = [table.labels[i] if table.labels else str(i + 1) for i in np.flatnonzero(rows).tolist()]
    table, named = table.take(np.flatnonzero(rows).tolist(), columns=[]), named.take(rows)
    del tables, files, request  # the text, which is larger than X
    return_memory()
    if not (rows.all() and columns.all()):
        X = X[np.ix_(rows, columns)]
    if not options.allow_duplicate_samples:
        others = np.column_stack([np.empty((len(X), 0)), *(each.values for each in named.all)])
        check_samples_differ(table, ids, X, others, notes)
        if options.subject is None:
            check_ids_differ(table.source, id_name, ids)
    return _assemble(X, variables, ids, named, options, notes)


def _as_text(value: object) -> str | None:
    return None if value is None else str(value)


def _as_list(values: object) -> list[str]:
    if values is None:
        return []
    return list(map(str, values)) if isinstance(values, Iterable) and not isinstance(values, str) else [str(values)]


def _choose_cells(tables: list[Table], options: Options, notes: list[str]) -> tuple[list[Roles], Options]:
    """Which rows are samples and what each column is for, settled before any cell is read as a number."""
    files, options = assign_roles(with_samples_in_rows(tables, options, notes), options, notes)
    main = files[0].table
    if (n := len(main.row_numbers)) < MIN_SAMPLES:
        fix = "" if main.format.rows else " Check whether --transpose fits the file."
        raise InputError(f"{main.source} has {counted(n, 'sample')}; at least {MIN_SAMPLES} are needed.{fix}")
    if len(files) > 1:
        files = matched(files[0], files[1], options, notes)
    check_independent(files, options, notes)
    check_not_censored(files, options, notes)
    return files, options


def _assemble(
    X: np.ndarray, variables: list[str], samples: list[str], named: Named, options: Options, notes: list[str]
) -> Dataset:
    """The data set, with its variables filled in and merged, and with the cautions that it calls for."""
    response, event, subject = named.response, named.event, named.subject
    if response:
        check_response(response.values, response.name)
        if event:
            check_survival(response.values, event.values, response.name, event.name)
        else:
            cautions.note_response(response.values, samples, notes)
    if options.impute:
        X, variables = impute(X, variables, options.impute, notes)
    if options.repeated_variables:
        X, variables = merge_variables(X, variables, options.repeated_variables, notes)
    X = np.ascontiguousarray(X)
    cautions.note_redundant(X, variables, notes)
    cautions.note_sums(X, variables, notes)
    cautions.note_skewed(X, variables, notes)
    covariates, covariate_names = design(named.covariates, len(X), notes)
    cautions.note_collinear(covariates, covariate_names, notes)
    return Dataset(
        X,
        response.values if response else None,
        variables,
        samples,
        response.name if response else None,
        covariates,
        covariate_names,
        notes,
        subject=subject_codes(subject.name, subject.values, notes) if subject else None,
        subject_name=subject.name if subject else None,
        event=event.values if event else None,
        event_name=event.name if event else None,
        response_levels=(response.levels[0], response.levels[1]) if response and response.levels else None,
    )
