"""Match the rows of a response file to the samples, by id."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from itertools import filterfalse, product

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.cleaning.id_spellings import patterns_around, rewritings
from simstudy.readers.cleaning.ids import is_counter, is_id_name, is_position, is_subject_name
from simstudy.readers.cleaning.labels import has_quantity, id_in, shape, shared_pattern
from simstudy.readers.cleaning.roles import Roles
from simstudy.readers.options import MIN_SAMPLES, NONE, Options
from simstudy.readers.text.table import Column, Table, heading, is_missing, is_number
from simstudy.readers.wording import counted, flag, listed, quoted, samples_flags

_MOST_IDS = 8  # columns that are tried in each file


@dataclass(frozen=True)
class _Join:
    columns: tuple[Column, Column]  # in the main file and in the response file
    rows: np.ndarray  # for each sample, its row in the response file, or -1
    how: str = ""  # if the ids had to be rewritten

    @property
    def count(self) -> int:
        return int((self.rows >= 0).sum())

    def contradicts(self, other: "_Join") -> bool:
        return bool(((self.rows != other.rows) & (self.rows >= 0) & (other.rows >= 0)).any())


def matched(main: Roles, other: Roles, options: Options, notes: list[str]) -> list[Roles]:
    """Both files with the same samples in the same order, which is that of `main`."""
    tables = main.table, other.table
    if other.table.format.in_sample_order:
        _check_in_order(*tables, notes)
        return [main, other]
    subjects = [
        each for each in main.ids if each is main.named.get(options.subject or "") or is_subject_name(each.name)
    ]
    join = _by_subject(main.ids, subjects, other.ids)
    join = join or _choose(tables, _candidates(main, options.id_column), _candidates(other, options.id_column))
    _distinct_ids(other.table, join.columns[1])
    if join.columns[0] not in subjects and options.subject != NONE:
        name = join.columns[0].name
        _distinct_ids(
            main.table, join.columns[0], f" If they name subjects, give {flag('--subject', name)}." if name else ""
        )

    _report(tables, join, len(main.ids) > 1 or len(other.ids) > 1, options, notes)
    kept = np.flatnonzero(join.rows >= 0)
    return [main if len(kept) == len(join.rows) else main.take(kept.tolist()), other.take(join.rows[kept].tolist())]


def _report(tables: tuple[Table, Table], join: _Join, has_rivals: bool, options: Options, notes: list[str]) -> None:
    """Note how the ids were matched and what is left over. Stop if a sample has no row and may not be dropped."""
    samples, rows = (column.cells for column in join.columns)
    source, used = tables[1].source, set(join.rows.tolist())
    found = [sample for sample, row in zip(samples, join.rows, strict=True) if row >= 0]
    absent = [sample for sample, row in zip(samples, join.rows, strict=True) if row < 0]
    unused = [label for row, label in enumerate(rows) if row not in used]
    if not found:
        raise _no_match(tables, samples, rows)
    if aside := _named_otherwise(absent, found, unused):
        notes.append(f"Left out what is not in {source}, nor named like the samples that are: {listed(aside, 10)}.")
        absent = list(filterfalse(set(aside).__contains__, absent))
    if absent and not options.drops_samples:
        spare = f" Its unmatched ids are {listed(unused)}." if unused else ""
        raise InputError(
            f"{source} has no row for {counted(len(absent), 'sample')}: {listed(absent, 10)}.{spare} "
            "Correct the ids, or give --drop-missing samples."
        )
    if has_rivals:
        notes.append(f"Matched {tables[0].where(join.columns[0])} with {tables[1].where(join.columns[1])}.")
    if join.how:
        i = next(i for i, row in enumerate(join.rows) if row >= 0 and samples[i] != rows[row])
        notes.append(f"Matched the ids {join.how}: {quoted(samples[i])} is {quoted(rows[join.rows[i]])}, and so on.")
    if absent:
        notes.append(f"Dropped {counted(len(absent), 'sample')} with no row in {source}: {listed(absent)}.")
    if unused:
        notes.append(f"Left out {counted(len(unused), 'row')} of {source} with no sample: {listed(unused)}.")
    if all(map(is_counter, join.columns)):
        notes.append("The ids in both files are row numbers: check that they number the same samples.")
    if len(found) < MIN_SAMPLES:
        raise InputError(
            f"Only {counted(len(found), 'sample')} of {tables[0].source} are in {source}; at least {MIN_SAMPLES} are "
            "needed. Spell the ids alike."
        )


def _by_subject(ids: list[Column], subjects: list[Column], others: list[Column]) -> _Join | None:
    """The join to a file with one row for all the samples of a subject, if no other ids are in both files."""
    pairs = [pair for pair in product(subjects, others) if not _are_distinct(pair[:1]) and _are_distinct(pair[1:])]
    joins = [join for pair in pairs if not _is_numeric(pair[0]) and (join := _join(pair)).count]
    rest = (pair for pair in product(ids, others) if pair[0] not in subjects and not any(map(is_position, pair)))
    return joins[0] if joins and not any(_join(pair).count for pair in rest) else None


def _named_otherwise(absent: list[str], found: list[str], unused: list[str]) -> list[str]:
    """The unmatched ids that differ from all matched ones in having no digit, or in a word such as 'score'."""
    if len(absent) == len(unused):  # these are the same samples, misspelt
        return []
    pattern, are_numbered = shared_pattern(found), all("0" in shape(each) for each in found)
    is_one_kind, are_bare = has_quantity("*".join(pattern)), not any(map(has_quantity, found))
    odd = [
        each
        for each in absent
        if (are_numbered and "0" not in shape(each))
        or (not id_in(each, pattern) if is_one_kind else are_bare and has_quantity(each))
    ]
    return [each for each in odd if each and not get_close_matches(each, unused[:100], cutoff=0.85)]


def _no_match(tables: tuple[Table, Table], samples: list[str], ids: list[str]) -> InputError:
    main, other = tables
    within = patterns_around(samples, ids) if main.transposed else {}
    best: set[str] = next(iter(within.values()), set())
    patterns = [pattern for pattern, found in within.items() if len(found & best) >= 0.8 * len(best)]
    # ctrl_1 and trt_1 are two samples, and neither need be the sample 1.
    if len(patterns) > 1 and (any(has_quantity("*".join(each)) for each in patterns) or not all(map(is_number, best))):
        return InputError(
            f"{main.source} has several columns for each sample. Choose one kind: {samples_flags(patterns)}."
        )
    fix = f"Spell them alike, or say where they stand with {'--samples' if main.transposed else '--id-column'}."
    if not set(ids).isdisjoint(column.name for column in main.columns) or (
        not main.transposed
        and patterns_around([column.name for column in main.columns], ids)
        and not all(map(is_number, ids))
    ):
        fix = f"{'Leave out' if main.transposed else 'Give'} --transpose."
    return InputError(
        f"No sample id of {main.source} ({listed(samples, 3)}) is in {other.source} ({listed(ids, 3)}). {fix}"
    )


def _check_in_order(main: Table, other: Table, notes: list[str]) -> None:
    n, count = len(main.row_numbers), len(other.row_numbers)
    if n != count:
        raise InputError(
            f"{other.source} has {counted(count, 'value')}, but {main.source} has {counted(n, 'sample')}. "
            "It has no ids, so it needs one value for each sample, in order."
        )
    notes.append(f"{other.source} has no ids: its values were taken in the order of the samples in {main.source}.")


def _candidates(file: Roles, id_column: str | None) -> list[Column]:
    if not file.ids:
        raise InputError(
            f"{file.table.source} has no sample ids, and --response-file is matched by id, never by order. "
            "Add a column of ids, or name it with --id-column."
        )
    is_chosen = id_column and heading(id_column) == heading(file.ids[0].name)
    return file.ids[: 1 if is_chosen else _MOST_IDS]


def _choose(tables: tuple[Table, Table], left: list[Column], right: list[Column]) -> _Join:
    """The pair of id columns with the same name; else one whose text matches. Numbers that overlap prove nothing."""
    # Ids in a header, or in a named format, are spelt by programs that may change their case.
    match = partial(_join, any_case=any(table.transposed or table.format.name for table in tables))
    sides = [[column for column in side if not is_position(column)] or side for side in (left, right)]
    pairs = list(product(sides[0], sides[1]))
    namesakes = [pair for pair in pairs if _meaning(pair[0]) and _meaning(pair[0]) == _meaning(pair[1])]
    # Two files may each number their own rows under one name, so such a pair comes after the text.
    counters = [pair for pair in namesakes if all(map(is_counter, pair))]
    namesakes = [pair for pair in namesakes if pair not in counters]
    namesakes = [pair for pair in namesakes if heading(pair[0].name) == heading(pair[1].name)] or namesakes
    joint = _joint(namesakes)
    if all(any(_meaning(column) == "iid" for column in side) for side in sides):  # a family is not a sample
        pairs = [pair for pair in pairs if "fid" not in map(_meaning, pair)]

    if join := _best(tables, [*(match(pair) for pair in namesakes if pair in pairs), *joint]):
        _check_agreement(tables, join, namesakes)
        return join
    namesakes = [pair for pair in namesakes if pair in pairs]
    if repeating := [pair for pair in namesakes if not set(pair[0].cells).isdisjoint(pair[1].cells)]:
        return match(repeating[0])
    worded = [pair for pair in pairs if not any(map(_is_numeric, pair))]
    for group in (worded, [pair for pair in counters if pair in pairs]):
        if join := _best(tables, list(map(match, group))):
            return join
    if not namesakes:
        _check_no_rivals(tables, left, right)
    return match((namesakes or pairs)[0])


def _check_no_rivals(tables: tuple[Table, Table], left: list[Column], right: list[Column]) -> None:
    """Numbers under different names are matched only if neither file has other ids that could be meant."""
    for side, opposite in ((left, right), (right, left)):
        numbers_rows = all(is_position(column) and is_counter(column) for column in opposite)
        rivals = {
            column.packed
            for column in side
            if (column.is_index or is_id_name(column.name)) and not column.is_annotation
            if len(set(column.cells)) > 1 and (numbers_rows or not is_position(column))
        }
        if len(rivals) > 1 and any(_join(pair).count for pair in product(left, right)):
            raise _ambiguous(tables, left, right)


def _meaning(column: Column) -> str:
    """The name, such that sample, SampleID and sample_name are one."""
    name = heading(column.name)
    return "" if name.startswith("unnamed") else re.sub(r"(?<=...)s?(ids?|names?|no|number)?$", "", name, count=1)


def _is_numeric(column: Column) -> bool:
    cells = column.cells
    return 2 * sum(map(is_number, cells)) > len(cells)


def _joint(pairs: Sequence[tuple[Column, Column]]) -> list[_Join]:
    """The join on all the pairs together, as on family and individual, if none identifies the rows alone."""
    if len(pairs) < 2 or any(_are_distinct(pair) for pair in pairs):
        return []
    sides = []
    for columns in zip(*pairs, strict=True):
        cells = map(" ".join, zip(*(column.cells for column in columns), strict=True))
        sides.append(Column(" and ".join(column.name for column in columns), "", 0).with_cells(cells))
    return [_join((sides[0], sides[1]))]


def _are_distinct(pair: Sequence[Column]) -> bool:
    return all(len(set(cells)) == len(cells) and all(cells) for cells in (column.cells for column in pair))


def _best(tables: tuple[Table, Table], joins: list[_Join]) -> _Join | None:
    """The usable join that matches the most samples. No other may contradict it."""
    joins = [join for join in joins if join.count and _are_distinct(join.columns)]
    best = max(joins, key=lambda join: join.count, default=None)
    if best and (rival := next(filter(best.contradicts, joins), None)):
        raise _ambiguous(tables, *map(list, zip(best.columns, rival.columns, strict=True)))
    return best


def _join(columns: tuple[Column, Column], any_case: bool = False) -> _Join:
    """The exact matches, or more if the ids can be rewritten one to one, and in only one way."""
    left, right = (column.cells for column in columns)
    exact = _Join(columns, _look_up(left, right))
    if exact.count == min(len(left), len(right)) or not _are_distinct(columns):
        return exact
    joins = []
    for how, ours, theirs in rewritings(left, right, any_case=any_case, any_affix=not any(map(is_position, columns))):
        counts = Counter(ours) + Counter(theirs)
        if all(counts[label] == 2 for label in set(ours).intersection(theirs)):
            joins.append(_Join(columns, _look_up(ours, theirs), how))
    best = max([exact, *joins], key=lambda join: join.count)
    rivals = [exact, *(join for join in joins if join.count == best.count)]
    return exact if any(map(best.contradicts, rivals)) else best


def _look_up(left: list[str], right: list[str]) -> np.ndarray:
    rows = {label: row for row, label in enumerate(right) if label}
    return np.array([rows.get(label, -1) for label in left])


def _check_agreement(tables: tuple[Table, Table], join: _Join, pairs: Sequence[tuple[Column, Column]]) -> None:
    """Other ids that both files have must be the same in matched rows, unless the two have nothing in common."""
    for pair in pairs:
        ours, theirs = (column.cells for column in pair)
        if pair == join.columns or min(len(set(ours)), len(set(theirs))) == 1:
            continue
        shared = {cell for cell in set(ours).intersection(theirs) if not is_missing(cell)}
        for i, row in enumerate(join.rows.tolist()):
            if row >= 0 and ours[i] != theirs[row] and {ours[i], theirs[row]} <= shared:
                raise InputError(
                    f"The sample {quoted(join.columns[0].cells[i])} has {quoted(pair[0].name)} {quoted(ours[i])} in "
                    f"{tables[0].source}, but {quoted(theirs[row])} in {tables[1].source}. Correct the ids, or name "
                    "the column to match with --id-column."
                )


def _ambiguous(tables: tuple[Table, Table], left: list[Column], right: list[Column]) -> InputError:
    ours, theirs = (
        ", ".join(dict.fromkeys(quoted(each.name) if each.name else "unnamed ones" for each in side))
        for side in (left, right)
    )
    return InputError(
        f"It is unclear which ids to match: {tables[0].source} has {ours}, and {tables[1].source} has {theirs}. "
        "Name the right column with --id-column, or give it the same name in both files."
    )


def _distinct_ids(table: Table, column: Column, fix: str = "") -> list[str]:
    rows: dict[str, int] = {}
    axis, numbers = table.axes[0], table.row_numbers
    for row, label in enumerate(column.cells):
        if not label:
            raise InputError(f"{table.source}, {axis} {numbers[row]} has no sample id. Fill it in.")
        if rows.setdefault(label, row) != row:
            raise InputError(
                f"{table.source}, {axis}s {numbers[rows[label]]} and {numbers[row]} have the same id, "
                f"{quoted(label)}. Make the ids distinct, or name others with --id-column.{fix}"
            )
    return list(rows)
