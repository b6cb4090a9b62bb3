"""Read the variables, the response and the covariates as numbers, once each column's role is known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.cleaning import checks
from simstudy.readers.cleaning.covariates import Covariate, read_covariate
from simstudy.readers.cleaning.ids import check_no_summary
from simstudy.readers.cleaning.missing import check_no_codes, code_error, is_negative_code
from simstudy.readers.cleaning.numeric import NumberReader
from simstudy.readers.cleaning.orientation import check_samples
from simstudy.readers.cleaning.repeats import without_unnamed
from simstudy.readers.cleaning.response import read_event, read_response
from simstudy.readers.cleaning.roles import Roles
from simstudy.readers.options import Names, Options
from simstudy.readers.text.table import Column, Table
from simstudy.readers.wording import counted, listed, quoted


def read_variables(
    file: Roles, matched: np.ndarray, options: Options, notes: list[str]
) -> tuple[np.ndarray, list[str]]:
    """The n×m matrix and its columns' names. Values are left missing only to be imputed or to have their samples go.

    `matched` marks the samples that the response file has, if there is one.
    """
    table = without_unnamed(file.table, notes) if options.repeated_variables else file.table
    columns = table.columns
    if not columns:
        raise InputError(f"{table.source} has no variables to test, only ids, the response and covariates.")
    if not options.repeated_variables:
        checks.check_variable_names(table)
    variables = [column.name for column in columns]
    if table.transposed:
        check_no_summary(replace(table, labels=variables[-1:], row_numbers=[columns[-1].number], transposed=False))

    reader = NumberReader(table, [*columns, *file.named.values()], options.decimal, options.missing)
    X = reader.read_matrix(
        columns, "If it is not a variable to test, name it with --ignore, --covariates or --id-column."
    )
    X[~matched] = np.nan  # these samples go, and must not raise an alarm first
    if not options.missing.trusts_numbers:
        check_no_codes(table, columns, X)
    check_samples(table, X, matched)

    unusable = _unusable_variables(table, X, options)
    if dropped := [variables[j] for j in np.flatnonzero(unusable)]:
        notes.append(f"Dropped {counted(len(dropped), 'variable')} with missing or infinite values: {listed(dropped)}.")
        return X[:, ~unusable], [variables[j] for j in np.flatnonzero(~unusable)]
    return X, variables


def _unusable_variables(table: Table, X: np.ndarray, options: Options) -> np.ndarray:
    """Which variables to drop. Stops at a missing value that no option deals with."""
    columns, bad = table.columns, ~np.isfinite(X)
    if options.impute:
        if not options.drops_samples:
            checks.check_finite(table, columns, np.isinf(X), "--drop-missing samples, since it cannot be imputed")
            empty = bad & bad.all(axis=1, keepdims=True)
            checks.check_finite(table, columns, empty, "--drop-missing samples, since this sample has no values")
    elif options.drop_missing is None:
        checks.check_finite(table, columns, bad, "--drop-missing samples, --drop-missing variables or --impute mean")
    elif options.drop_missing == "variables":
        if (incomplete := bad.any(axis=0)).all():
            checks.check_finite(
                table, columns, bad, "--impute mean or --drop-missing samples, since no variable is complete"
            )
        return incomplete
    return np.zeros(len(columns), bool)


@dataclass(frozen=True)
class Named:
    """The columns that the user named, as numbers in the samples' order."""

    response: Covariate | None
    event: Covariate | None
    subject: Covariate | None
    covariates: list[Covariate]

    @property
    def all(self) -> list[Covariate]:
        return [each for each in (self.response, self.event, self.subject, *self.covariates) if each]


def read_named(
    files: Sequence[Roles], rows: Sequence[np.ndarray], names: Names, options: Options, notes: list[str]
) -> Named:
    """`rows` gives, for each file, the row of each sample."""
    roles: dict[Column, str] = {}

    def read(name: str | None, role: str) -> Covariate | None:
        if name is None:
            return None
        holders = [(file, order) for file, order in zip(files, rows, strict=True) if name in file.named]
        file, order = holders[-1]
        table, column = file.table, file.named[name]
        if column in roles:
            if roles[column] == role:
                return None
            if roles[column] != "subject":
                raise InputError(f"{quoted(name)} is the {roles[column]}. Take it out of --{role}.")
        roles[column] = role
        if len(holders) > 1 and role != "subject":
            notes.append(f"{quoted(column.name)} is in both files; the values in {table.source} were used.")

        # A trait is typed by a person, and need not have the decimal mark of the measurements.
        peers = [column] if column.is_annotation else [*file.named.values(), *table.columns]
        reader = NumberReader(table, peers, options.decimal or _point_if_plain(column), options.missing)
        if role == "response":
            column = replace(column, missing=column.missing + column.missing_response)
            each = read_response(column, reader, notes)
        elif role == "event":
            each = read_event(column, names.event_value, reader, notes)
        else:
            is_categorical = role == "subject" or any(file.named.get(other) is column for other in names.categorical)
            fix = f"If these are categories, give --categorical {quoted(column.name)}."
            each = read_covariate(column, reader, is_categorical, fix)

        used = np.isin(np.arange(len(each.values)), order)
        if not options.missing.trusts_numbers:
            _check_no_codes(table, column, replace(each, values=np.where(used, each.values, np.nan)))
        if not options.drops_samples:
            fix = "--drop-missing samples" + " (--impute fills only the variables)" * bool(options.impute)
            checks.check_finite(table, [column], ~np.isfinite(each.values) & used, fix)
        return replace(each, values=np.where(order < 0, np.nan, each.values[order]))

    return Named(
        read(names.response, "response"),
        read(names.event, "event"),
        read(names.subject, "subject"),
        [each for name in names.covariates if (each := read(name, "covariates"))],
    )


def _point_if_plain(column: Column) -> str | None:
    return "." if column.is_annotation and not column.holds(",") else None


def _check_no_codes(table: Table, column: Column, read: Covariate) -> None:
    if read.levels is None:
        check_no_codes(table, [column], read.values[:, None])
        return
    negative = [index for index, level in enumerate(read.levels) if level.startswith("-")]
    if all(is_negative_code(read.levels[index]) for index in negative):
        for index in negative:
            if (rows := read.values == index).any():
                code = float(read.levels[index].replace(",", "."))
                raise code_error(table, column, int(rows.argmax()), code, int(rows.sum()))
