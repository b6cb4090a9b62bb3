"""Long tables, which have a row for each variable in each sample."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.cleaning.ids import has_measurements, is_counter, is_id_name, is_subject_name, is_text
from simstudy.readers.cleaning.labels import has_quantity, names_variables
from simstudy.readers.options import MIN_SAMPLES, Options
from simstudy.readers.text.grid import SEPARATOR
from simstudy.readers.text.limits import check_shape
from simstudy.readers.text.table import Column, Format, Table, heading, is_missing, is_number
from simstudy.readers.wording import counted, flag, listed, quoted

_SAMPLE = re.compile(r"r?(sample|specimen|run|file|filename|replicate)(id|name)?")
_OCCASION = re.compile(r".*(visit|time|timepoint|day|week|month|year|date|session|wave|period|rep|eventname)(id|no)?")
_VALUE = re.compile(r"value|npx|aval|result|expression|expr|conc|concentration|level|measurement")
_MOST_COLUMNS, _MOST_ROWS = 100, 50_000  # in which a long table is looked for


def check_not_long(table: Table, options: Options) -> None:
    """Stop if two columns of labels cross, one for samples and one for variables, beside a column of values."""
    if len(table.columns) > _MOST_COLUMNS or table.format.rows:
        return
    table = table.take(range(min(len(table.row_numbers), _MOST_ROWS)))
    named = [column for name in options.named for column in table.named(name)]
    response = table.named(options.response) if options.response else []
    free = table.without(named).columns
    keys = [column for column in free if _is_key(column, len(free) <= 3) and _rank(column) >= 2]
    keys = [column for column in keys if not _OCCASION.fullmatch(heading(column.name))]
    for variable in sorted(keys, key=lambda column: (not names_variables(column.name), not is_id_name(column.name)))[
        :4
    ]:
        kinds = _codes(variable)
        for sample in _sample_columns(table.without([variable]), options):
            codes = _codes(sample)
            count, pairs = codes.max() + 1, len(np.unique(codes * len(kinds) + kinds))
            is_crossed = count >= MIN_SAMPLES and pairs >= max(2 * count, 0.2 * count * (kinds.max() + 1))
            if not is_crossed or not all(_is_constant(column, codes) for column in response):
                continue
            values = _value_columns(free, codes, kinds)
            # Without a name such as 'gene', this must be told from a table of repeated measurements.
            is_bare = pairs == len(codes) and len(values) <= 2 and sample.name != options.subject
            is_labelled = response or _rank(sample) < 3 or (len(free) == 3 and is_text(variable))
            if values and (names_variables(variable.name) or (is_bare and is_labelled)):
                others = f" (or, for the values, {listed(values[1:], 8)})" if len(values) > 1 else ""
                raise InputError(
                    f"{table.source} looks like a long table, with a row for each {quoted(variable.name)} in each "
                    f"{quoted(sample.name)}. If each row is a sample, name {quoted(variable.name)} with --covariates "
                    f"or --ignore. If not, {'leave out --transpose, and ' if options.transpose else ''}give "
                    f"{flag('--long', variable.name, values[0])}{others}."
                )


def _value_columns(columns: Sequence[Column], samples: np.ndarray, variables: np.ndarray) -> list[str]:
    """The names of the numeric columns that depend on both the sample and the variable, the likeliest first."""
    names = [
        each.name
        for each in columns
        if not is_id_name(each.name) and any(map(is_number, each.cells[:200])) and not is_counter(each)
        if not _is_constant(each, samples) and not _is_constant(each, variables)
    ]
    return sorted(names, key=lambda name: (not _VALUE.fullmatch(heading(name)), not has_quantity(name)))


def widened(table: Table, options: Options, notes: list[str]) -> Table:
    """The table with a row for each sample. Of the other columns, those that describe the samples become traits."""
    if unnamed := [row for row, name in enumerate(table.named(options.long[0])[0].cells) if not name]:
        if len(unnamed) == len(table.row_numbers):
            raise InputError(f"{table.source}: {quoted(options.long[0])} is empty. Name another column with --long.")
        notes.append(f"Left out {counted(len(unnamed), 'row')} of {table.source} with no {quoted(options.long[0])}.")
        table = table.without_rows(unnamed)
    variable, value = (table.named(name)[0] for name in options.long)
    rest = table.without([variable, value])
    names, cells, kinds = list(dict.fromkeys(variable.cells)), np.array(value.cells, object), _codes(variable)
    problem = ""
    for sample in _sample_columns(rest, options):
        if problem and _rank(sample) > 1:  # a weaker candidate would only hide the clash
            continue
        codes = _codes(sample)
        check_shape(table.source, int(codes.max()) + 1, len(names))
        wide = np.full((codes.max() + 1, len(names)), "", object)
        wide[codes, kinds] = cells
        if not len(clashes := np.flatnonzero(wide[codes, kinds] != cells)):
            break
        if (not problem and _rank(sample) < 2) or sample.name == options.id_column:
            row = int(clashes[0])
            problem = (
                f"{table.source}, row {table.row_numbers[row]}: there is more than one {quoted(value.name)} for "
                f"{quoted(names[kinds[row]])} in the sample {quoted(sample.cells[row])}. Keep one row for each, or name"
            )
    else:
        problem = problem or f"No column of {table.source} has one row for each {quoted(variable.name)}. Name"
        raise InputError(f"{problem} the samples' column with --id-column.")

    if "" in sample.cells:
        raise InputError(f"{table.where(sample, sample.cells.index(''))} has no sample id. Fill it in.")
    traits = [column for column in rest.columns if column is not sample and _is_constant(column, codes)]
    varying = rest.without([sample, *traits])
    if needed := [name for name in options.named if varying.named(name)]:
        raise InputError(f"{table.source}: {listed(needed)} must have one value in each {quoted(sample.name)}.")
    notes.append(
        f"Read {table.source} as a long table: {counted(len(wide), 'sample')} in {quoted(sample.name)}, and "
        f"{counted(len(names), 'variable')} in {quoted(variable.name)}, with the values in {quoted(value.name)}."
    )
    first_rows = np.unique(codes, return_index=True)[1].tolist()
    about = table.take(
        first_rows, [replace(sample, is_index=True), *(replace(each, is_annotation=True) for each in traits)]
    )
    variables = [Column(name, SEPARATOR.join(wide[:, j]), 0) for j, name in enumerate(names)]
    return replace(about, columns=about.columns + variables, format=Format("a long table", "samples"))


def _sample_columns(table: Table, options: Options) -> list[Column]:
    """What may name the samples, the likeliest first. A subject may do so together with an occasion."""
    if options.id_column and (chosen := table.find(options.id_column)):
        return [chosen]
    keys = [each for each in table.columns if _is_key(each, len(table.columns) <= 3) and not names_variables(each.name)]
    keys = [each for each in keys if each.name not in options.named or each.name == options.subject]
    subjects = [each for each in keys if _rank(each) in (1, 2)]
    occasions = [each for each in table.columns if _OCCASION.fullmatch(heading(each.name)) and each not in subjects]
    joint = [
        Column(f"{who.name} and {when.name}", "", 0).with_cells(map("_".join, zip(who.cells, when.cells, strict=True)))
        for who, when in product(subjects[:2], occasions[:2])
    ]
    return sorted([*keys[:8], *joint], key=_rank)


def _rank(column: Column) -> int:
    """0 for a name such as 'sample', 1 for 'subject', 2 for another id, 3 for any other."""
    name = column.name.partition(" and ")[0]
    return [bool(_SAMPLE.fullmatch(heading(name))), is_subject_name(name), is_id_name(name), True].index(True)


def _is_key(column: Column, may_be_numbers: bool) -> bool:
    """Whether it holds labels that repeat. Under an unfamiliar name, numbers count only if `may_be_numbers`."""
    if _rank(column) == 3 and not may_be_numbers and not names_variables(column.name):
        if any(is_number(cell) or is_missing(cell) for cell in column.head):
            return False
    elif has_measurements(column) and not heading(column.name).startswith("wave"):
        return False
    cells = column.cells
    return 2 <= len(set(cells)) <= len(cells) / 2


def _codes(column: Column) -> np.ndarray:
    """The cells, numbered in order of first appearance."""
    seen: dict[str, int] = {}
    return np.array([seen.setdefault(cell, len(seen)) for cell in column.cells])


def _is_constant(column: Column, groups: np.ndarray) -> bool:
    return len(set(zip(groups, column.cells, strict=True))) == len(set(groups))
