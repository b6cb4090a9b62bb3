"""Put the samples in rows, and leave out what the user ignores."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simstudy.errors import InputError, suggest
from simstudy.readers.cleaning.ids import find_ids, has_measurements, is_id_name, is_position, is_text, is_text_label
from simstudy.readers.cleaning.labels import is_annotation, parallel_patterns, without_quantities
from simstudy.readers.cleaning.long_tables import check_not_long, widened
from simstudy.readers.cleaning.non_samples import without_second_headers
from simstudy.readers.options import NONE, Options
from simstudy.readers.text.grid import SEPARATOR
from simstudy.readers.text.table import Column, Table, fold, heading, is_number, shared_grid
from simstudy.readers.wording import counted, flag, listed, quoted, samples_flags


def with_samples_in_rows(tables: Sequence[Table], options: Options, notes: list[str]) -> list[Table]:
    """The main table and any response file, turned as needed. Every name in `options` must be in one of them."""
    main = tables[0]
    if options.long:
        check_found([main], {"--long": options.long})
        main = widened(main, options, notes)
    else:
        check_not_long(main.ignoring(options.ignore), options)

    if main.format.rows == "samples" and options.transpose:
        if options.samples:
            raise InputError(f"{main.source} has samples in rows. Leave out --samples, which chooses columns.")
        notes.append(f"{main.source} has samples in rows, so --transpose was not applied.")
    turned = [_oriented(main, options.transpose, options, notes)]
    for table in tables[1:]:
        if _has_traits_in_rows(table, turned[0], options):
            notes.append(f"Read {table.source} with a row for each trait and a column for each sample.")
            turned.append(_transposed(table, table.columns[0], table.columns[1:]))
        else:
            turned.append(_oriented(table, False, replace(options, samples=None), notes))

    def unseen(names: Sequence[str | None]) -> list[str]:
        """These may name a column of the file as it was, or as it is."""
        return [name for name in names if name and all(table.ignoring([name]) == table for table in [*tables, *turned])]

    turned[0], unknown = _without_samples(turned[0], unseen(options.ignore), notes)
    check_found(turned, {"--ignore": unknown, "--id-column": [n for n in unseen([options.id_column]) if n != NONE]})
    return turned


def check_found(tables: Sequence[Table], flags: dict[str, Sequence[str | None]]) -> None:
    """Every name given with a flag must be in one of the tables."""
    for key, names in flags.items():
        absent = [name for name in names if name is not None and not any(table.named(name) for table in tables)]
        if not absent:
            continue
        main, name = tables[0], absent[0]
        first, *others = parts = [part.strip() for part in name.split(",")]
        if main.columns and not main.format.rows and fold(name) in map(fold, main.columns[0].cells):
            fix = f"It names a {main.axes[0]}: {'leave out' if main.transposed else 'give'} --transpose."
        elif not others or not all(any(table.named(part) for table in tables) for part in parts):
            columns = [column for table in reversed(tables) for column in table.columns if column.name]
            columns.sort(key=lambda column: column.is_index or not column.is_annotation)  # traits first
            fix = suggest(name, [column.name[:60] for column in columns])
        elif key in ("--covariates", "--categorical", "--ignore", "--long"):
            fix = f"Separate several names with spaces, not commas: {flag(key, *parts)}."
        elif key == "--response":
            fix = (
                f"Responses are analyzed one at a time: give {flag(key, first)} {flag('--ignore', *others)}, and so "
                f"on. If these are a time and its event, give {flag(key, first)} {flag('--event', others[0])}."
            )
        else:
            fix = f"It takes one name, as in {flag(key, first)}."
        sources = " or ".join(table.source for table in tables)
        raise InputError(f"{key}: there is no {main.axes[1]} {listed(absent)} in {sources}. {fix}")


def _oriented(table: Table, is_asked: bool, options: Options, notes: list[str]) -> Table:
    if table.format.rows == "samples" or not (is_asked or table.format.rows):
        return table if table.format.name else without_second_headers(table, notes)
    table = table.ignoring(options.ignore)
    if not table.columns:
        raise InputError(f"{table.source} has no columns left. Take some out of --ignore.")
    index, samples = _find_samples(table, options)
    ids = _ids_by_pattern(table.without([index]), options.samples) if options.samples else {}
    samples = list(ids) or samples
    if not samples or (options.id_column in (None, NONE) and not index.is_index and has_measurements(index)):
        raise InputError(f"{table.source}: --transpose needs a column of variable names, then one a sample.")
    if aside := [column.name or f"column {column.number}" for column in table.without([index, *samples]).columns]:
        what = "are not among --samples" if ids else "describe the variables"
        notes.append(f"Set aside the columns of {table.source} that {what}: {listed(aside, 10)}.")
    table = _transposed(table, index, samples)
    if ids:  # a response file may have the ids, or the whole names
        short = table.columns[0].with_cells(ids.values())
        table = replace(table, columns=[short, replace(table.columns[0], is_annotation=True), *table.columns[1:]])
    return table


def _transposed(table: Table, index: Column, samples: Sequence[Column]) -> Table:
    """The `samples` as rows, with the rows as columns named by `index`. The old header becomes a column of ids."""
    header = Column(table.format.header_name, SEPARATOR.join(column.name for column in samples), 0, is_index=True)
    traits = []
    for trait in table.format.traits:
        cells = trait.cells
        traits.append(trait.with_cells(cells[column.number - 1] for column in samples))
    grid, places = shared_grid(samples)
    turned = replace(grid, by_line=not grid.by_line, kept=np.array(places))
    rows = zip(index.cells, grid.kept.tolist(), table.row_numbers, strict=True)
    columns = [header, *traits, *(Column(name, (turned, place), number) for name, place, number in rows)]
    return replace(table, columns=columns, row_numbers=[column.number for column in samples], transposed=True)


def _find_samples(table: Table, options: Options) -> tuple[Column, list[Column]]:
    """The column that names the variables, and those that hold samples."""
    chosen = table.find(options.id_column) if options.id_column else None
    if table.format.rows and (index := chosen or next((each for each in table.columns if each.is_index), None)):
        rest = [each for each in table.columns if each is not index and not (each.is_index or each.is_annotation)]
        if table.format.declares_samples:
            return index, [each for each in rest if not is_text(each)]
        ids = [index, *find_ids(replace(table, columns=rest), NONE)]
    else:
        # Lengths and positions go first, since their distinct whole numbers could be ids.
        numeric = [each for each in table.columns[1:] if is_annotation(each.name) and is_number(each.head[0])]
        numeric = [each for each in numeric if not (each is chosen or each.is_index or heading(each.name)[-2:] == "id")]
        ids = find_ids(table.without(numeric), options.id_column or (NONE if options.samples else None))
        first, rest = table.columns[0], table.columns
        if len(table.row_numbers) < 10:  # a sample's few values may run 0, 1, 2
            ids = [each for each in ids if each is first or each is chosen or not is_position(each)]
        if not ids or (
            chosen is None and ids[0] is not first and _is_poor_index(ids[0], options) and is_text_label(first, True)
        ):
            ids = [first, *ids]
    rest = [each for each in rest if each not in ids and not is_annotation(each.name)]
    return ids[0], [each for each in rest if not is_text(each)] or rest


def _is_poor_index(column: Column, options: Options) -> bool:
    """Whether it holds only numbers, or names that repeat and are not to be merged."""
    cells = column.cells
    has_gaps = len(set(cells) - {""}) < len(cells) and not options.repeated_variables
    return not column.is_index and (has_gaps or not re.search(r"[^\W\d_]", "".join(cells)))


def _ids_by_pattern(table: Table, pattern: str) -> dict[Column, str]:
    """The columns that fit --samples, each with its id."""
    prefix, *middle, suffix = map(re.escape, pattern.split("*"))
    regex = re.compile(f"{prefix}({'.*?'.join(['', *middle, ''])}){suffix}")
    ids = {each: match[1].strip() for each in table.columns if (match := regex.fullmatch(each.name)) and match[1]}
    # '* Intensity' also fits 'S1 Unique Intensity', and 'iBAQ *' fits 'iBAQ peptides'.
    known = {"", *ids.values()}
    ids = {each: name for each, name in ids.items() if (bare := without_quantities(name)) == name or bare not in known}
    if not ids:
        names = [column.name for column in table.columns]
        patterns = next(iter(parallel_patterns(names)), [])
        fix = f"Give {samples_flags(patterns)}." if patterns else f"Its columns are {listed(names, 12)}."
        raise InputError(f"No column of {table.source} fits --samples {quoted(pattern)}. {fix}")
    return {each: name for each, name in ids.items() if not is_text(each) and not is_annotation(each.name)} or ids


def _has_traits_in_rows(table: Table, main: Table, options: Options) -> bool:
    """Whether a response file has the names that are wanted in its first column, or the samples in its header."""
    if table.format.name or len(table.columns) < 3 or any(map(table.named, options.named)):
        return False
    samples, rows = set(main.columns[0].cells), table.columns[0].cells
    in_header = sum(column.name in samples for column in table.columns[1:])
    is_wanted = not set(map(fold, options.named)).isdisjoint(map(fold, rows))
    return (is_wanted or 2 * in_header > len(table.columns)) and 2 * len(samples.intersection(rows)) < len(rows)


def _without_samples(table: Table, names: Sequence[str], notes: list[str]) -> tuple[Table, list[str]]:
    """The table without the samples that `names` give by label, or as in 'row 7'; and the names that fit none."""
    if table.transposed or not names:
        return table, list(names)
    rows = {f"row {number}": row for row, number in enumerate(table.row_numbers)}
    for column in reversed(table.columns):
        if column is table.columns[0] or is_id_name(column.name) or not is_number(column.head[0]):
            cells = column.cells
            rows |= {name: cells.index(name) for name in names if cells.count(name) == 1}
    if found := [name for name in names if name in rows]:
        notes.append(f"Left out {counted(len(found), 'row')} of {table.source}: {listed(found)}.")
        table = table.without_rows(rows[name] for name in found)
    return table, [name for name in names if name not in rows]
