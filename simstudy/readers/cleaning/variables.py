"""Read the variables: their names, their numbers, and categories as indicators."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.cleaning.covariates import has_too_many_levels, read_categories
from simstudy.readers.cleaning.labels import is_summary
from simstudy.readers.cleaning.missing import declared, filling_flag
from simstudy.readers.cleaning.non_numbers import check_no_genotype_calls, is_limit, is_spoiled, text_error
from simstudy.readers.cleaning.non_samples import check_samples
from simstudy.readers.cleaning.numbers import NumberReader
from simstudy.readers.cleaning.roles import Roles
from simstudy.readers.options import Options
from simstudy.readers.text.table import Column, Table, is_missing, is_number
from simstudy.readers.wording import counted, flag, listed, quoted

_GRADE = re.compile(r"\d{1,2}[a-zA-Z+]|[a-zA-Z]{1,2}\d{1,2}")


def read_variables(file: Roles, is_listed: bool, options: Options, notes: list[str]) -> tuple[np.ndarray, Table]:
    """The n×m matrix, NaN where missing, and the table with a column for each of its columns.

    The samples are `is_listed` if a response file has them.
    """
    table = _without_unnamed(file.table, notes) if options.repeated_variables else file.table
    if not table.columns:
        raise InputError(f"{table.source} has no variables to test, only ids, the response and covariates.")
    _check_names(table, may_repeat=bool(options.repeated_variables))
    missing = declared(options.missing, in_variables=True)
    reader = NumberReader(table, [*table.columns, *file.named.values()], options.decimal, missing)
    X, is_text = reader.read_matrix(table.columns)
    if is_text.any() and not options.indicators:
        check_no_genotype_calls(table, is_text)
    first = min(file.columns, key=lambda column: column.number)  # without ids, this is where 'Mean' would stand
    labels = table.labels or ["" if is_number(cell) else cell for cell in first.cells]
    check_samples(table, labels, X, is_text, is_listed, notes)

    categories = _categories(table, X, is_text)
    if options.indicators:
        categories += [j for j, column in enumerate(table.columns) if column.is_categorical and j not in categories]
    is_text[:, categories] = False
    if is_text.any():
        raise text_error(table, table.columns, is_text, reader.mark, filling_flag(np.isnan(X), options))
    if not categories:
        return X, table
    _check_categories(table, [table.columns[j] for j in categories], options)
    return _with_indicators(X, reader, set(categories), notes)


def _categories(table: Table, X: np.ndarray, is_text: np.ndarray) -> list[int]:
    """The columns of categories, as against those of numbers with some text among them."""
    found, stray = {}, set[str]()
    for j in np.flatnonzero(is_text.any(axis=0)).tolist():
        words = {cell for cell, is_word in zip(table.columns[j].cells, is_text[:, j], strict=True) if is_word}
        numbers = np.unique(X[~np.isnan(X[:, j]), j])
        if len(numbers):  # grades, as in 1, 2, 3a, 3b
            is_category = len(numbers) <= 10 and (numbers % 1 == 0).all() and all(map(_GRADE.fullmatch, words))
        else:  # '<50' and '>=50' are categories, but '<0.1' and '<0.2' are not, nor are many such as '1.5 kg'
            are_limits = all(map(is_limit, words)) and not {"<", ">"} <= {word[0] for word in words}
            is_category = not are_limits and (len(words) <= 10 or not all(map(is_spoiled, words)))
        if is_category:
            found[j] = words
        else:
            stray |= words
    return [j for j, words in found.items() if not words <= stray]


def _check_categories(table: Table, columns: Sequence[Column], options: Options) -> None:
    names = [column.name for column in columns]
    free = [each.name for each in columns if has_too_many_levels(len(set(each.cells)), len(table.row_numbers))]
    if options.indicators and not free:
        return
    names = free if options.indicators else names
    message = f"{table.source} has text, not numbers, in {counted(len(names), table.axes[1])}: {listed(names, 40)}."
    ignore = flag("--ignore", *names) if len(names) <= 40 else "--ignore and their names"
    if len(free) == len(names):
        raise InputError(f"{message} There are too many different values for categories. Give {ignore}.")
    rest = f" {flag('--ignore', *free)}" if free else ""
    adjust = flag("--covariates", *(name for name in names if name not in free)) if len(names) <= 40 else "--covariates"
    raise InputError(
        f"{message} To leave out the text, give {ignore}; to adjust for the categories, give {adjust}{rest}; "
        f"to test them, give --indicators{rest}."
    )


def _with_indicators(
    X: np.ndarray, reader: NumberReader, categories: set[int], notes: list[str]
) -> tuple[np.ndarray, Table]:
    """Each column of categories gives way to a 0/1 column for each level but its first."""
    values, columns, references = [], [], []
    for j, column in enumerate(reader.table.columns):
        if j not in categories:
            values.append(X[:, j])
            columns.append(column)
            continue
        codes, levels = read_categories(column, reader)
        references += [f"{column.name}={level}" for level in levels[:1]]
        for code, level in enumerate(levels[1:], 1):
            values.append(np.where(np.isnan(codes), np.nan, codes == code))
            columns.append(replace(column, name=f"{column.name}={level}"))
    if not columns:
        raise InputError(f"{reader.table.source} has no variables to test: each has one category.")
    notes.append(f"Categories are tested as 0/1 indicators, each against its reference: {listed(references, 20)}.")
    return np.column_stack(values), replace(reader.table, columns=columns)


def _check_names(table: Table, may_repeat: bool) -> None:
    axis, last = table.axes[1], table.columns[-1]
    if table.transposed and is_summary(last.name):
        raise InputError(
            f"{table.where(last)} looks like a summary of the others. Rename it if it is a variable, or give "
            f"{flag('--ignore', last.name)}."
        )
    if unnamed := [column for column in table.columns if not column.name]:
        places = flag("--ignore", *(f"{axis} {column.number}" for column in unnamed[:20]))
        fix = places if len(unnamed) <= 20 else "--repeated-variables mean, which leaves them out"
        more = f", and so have {len(unnamed) - 1:,} more" if len(unnamed) > 1 else ""
        raise InputError(f"{table.where(unnamed[0])} has values but no name{more}. Name each, or give {fix}.")
    repeated = [name for name, count in Counter(column.name for column in table.columns).items() if count > 1]
    if repeated and not may_repeat:
        first, second, *_ = table.named(repeated[0])
        more = f" Other names that repeat: {listed(repeated[1:], 10)}." if len(repeated) > 1 else ""
        raise InputError(
            f"{table.source}, {axis}s {first.number} and {second.number} are both named {quoted(first.name)}.{more} "
            "Rename them, leave them out with --ignore, or merge them with --repeated-variables mean or "
            "--repeated-variables largest."
        )


def _without_unnamed(table: Table, notes: list[str]) -> Table:
    """Probes with no symbol are not one gene, and must not be merged."""
    counts = Counter(column.name for column in table.columns)
    blanks = {name for name, count in counts.items() if not name or (count > 1 and is_missing(name.strip("-?")))}
    if unnamed := [column for column in table.columns if column.name in blanks]:
        notes.append(f"Left out {counted(len(unnamed), table.axes[1])} with no name.")
    return table.without(unnamed)


def merge_variables(X: np.ndarray, names: list[str], how: str, notes: list[str]) -> tuple[np.ndarray, list[str]]:
    """One column for each name, where it first stood: the mean of its columns, or the one with the largest mean."""
    groups: dict[str, list[int]] = {}
    for j, name in enumerate(names):
        groups.setdefault(name, []).append(j)
    repeated = {name: group for name, group in groups.items() if len(group) > 1}
    if not repeated:
        notes.append("No two variables have the same name, so none were merged.")
        return X, names
    for group in repeated.values():
        part = X[:, group]
        X[:, group[0]] = part.mean(axis=1) if how == "mean" else part[:, part.mean(axis=0).argmax()]
    kept = "their mean" if how == "mean" else "the one with the largest mean"
    notes.append(f"Merged the variables that share a name, keeping {kept}: {listed(list(repeated))}.")
    return X[:, [group[0] for group in groups.values()]], list(groups)
