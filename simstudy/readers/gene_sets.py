"""Read gene sets, from a GMT file, two columns (set, member) or a named format, and match members to variables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from os import PathLike
from pathlib import Path
from statistics import median_high

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.formats import hooks
from simstudy.readers.text.header import note_skipped
from simstudy.readers.text.lines import choose_delimiter, read_lines
from simstudy.readers.text.rows import Row, from_lines
from simstudy.readers.text.table import fold, look_alikes
from simstudy.readers.text.unpacking import read_chunks
from simstudy.readers.wording import counted, listed, quoted

_Row = tuple[int, list[str]]  # a line's number and fields
_SET_HEADING = re.compile(r"(gene|gs|go|kegg)?(set|pathway|term|group|category|module)?s?(name|id)?")
_MEMBER_HEADING = re.compile(r"(gene|member|variable|feature|probe|symbol|entrez|ensembl)+s?(name|id)?")


@dataclass(frozen=True)
class GeneSet:
    name: str
    description: str
    indices: np.ndarray  # positions among the variables, ascending; may be empty
    unmatched: list[str]  # members that are not variables


@dataclass(frozen=True)
class GeneSets:
    sets: list[GeneSet]
    notes: list[str]


@dataclass
class _Listing:
    description: str = ""
    members: list[str] = field(default_factory=list)


def read_gene_sets(path: str | PathLike[str], variables: Sequence[str], *, encoding: str | None = None) -> GeneSets:
    """The file's sets, in its order. Members match exactly: in gene names, letter case carries meaning."""
    notes: list[str] = []
    positions = {name: j for j, name in enumerate(variables)}
    chunks, source = read_chunks(Path(path))
    lines = read_lines(chunks, source, encoding, notes)
    is_tabbed = bool({".gmt", ".gmx"} & _suffixes(source)) and any("\t" in line for line in lines)
    delimiter = "\t" if is_tabbed else choose_delimiter(lines)
    rows = from_lines(lines, source, delimiter, loose=delimiter == "\t")
    comments = [row for row in rows if row.label.startswith(("#", "```"))]
    rows = [row for row in rows if not row.label.startswith(("#", "```"))]
    titles = list(takewhile(lambda row: row.reach == 1, rows))
    if named := next(filter(None, (parse(rows, source, positions, notes) for parse in hooks("parse_sets"))), None):
        listings = {name: _Listing(description, members) for name, description, members in named}
    else:
        listings = _from_rows(rows[len(titles) :], source, delimiter, positions, notes)
    note_skipped(comments + titles * (len(titles) < len(rows)), source, notes)

    if alike := look_alikes(listings):
        notes.append(f"The sets {listed(alike)} have names that look alike, and were kept apart.")

    sets = []
    for name, listing in listings.items():
        members = list(dict.fromkeys(listing.members))
        indices = np.array(sorted(positions[member] for member in members if member in positions), dtype=np.intp)
        unmatched = [member for member in members if member not in positions]
        sets.append(GeneSet(name, listing.description, indices, unmatched))
    if suspect := [each.name for each in sets if each.description in positions]:
        notes.append(f"The second field (a description, not a member) names a variable in {listed(suspect)}.")
    return GeneSets(sets, notes + _describe_matches(sets, source, variables))


def _suffixes(name: str) -> set[str]:
    return set(Path(name.lower()).suffixes)


def _from_rows(
    found: list[Row], source: str, delimiter: str, positions: dict[str, int], notes: list[str]
) -> dict[str, _Listing]:
    """The sets of a GMT file, or of two columns."""
    if not found:
        raise InputError(f"{source} has no gene sets. Give a GMT or GMX file, or two columns: set and member.")
    rows = [(row.number, row.cells) for row in found]
    if len(rows[0][1]) == 3 and not rows[0][1][0]:  # R and pandas number the pairs, under an empty heading
        rows = [(number, cells[1:]) for number, cells in rows if len(cells) > 1]

    usual, named_gmt = median_high(len(cells) for _, cells in rows), ".gmt" in _suffixes(source)
    if usual > 2 and not named_gmt and (delimiter != "\t" or _is_heading(rows[0][1])):
        raise InputError(f"{source} has {usual} columns. Give two (set, member), or a tab-separated GMT file.")
    is_gmt = usual > 2 or (named_gmt and any(len(cells) > 2 for _, cells in rows))
    return _from_gmt(rows, source) if is_gmt else _from_pairs(rows, source, positions, notes)


def _from_gmt(rows: list[_Row], source: str) -> dict[str, _Listing]:
    listings: dict[str, _Listing] = {}
    for number, (name, *rest) in rows:
        if not name:
            raise InputError(f"{source}, row {number}: the set has no name. Fill it in.")
        if name in listings:
            raise InputError(
                f"{source}, row {number}: the set {quoted(name)} appears again. "
                "A GMT file has one line a set; a file with one line a member must have two columns."
            )
        listings[name] = _Listing("".join(rest[:1]), [member for member in rest[1:] if member])
    return listings


def _from_pairs(rows: list[_Row], source: str, positions: dict[str, int], notes: list[str]) -> dict[str, _Listing]:
    number, first = rows[0]
    # A first row with other headings becomes a set with no variables, which the notes report.
    if _is_heading(first) and first[1] not in positions and all(cells[0] != first[0] for _, cells in rows[1:]):
        notes.append(f"Took row {number} of {source} for a header: {listed(first)}.")
        rows = rows[1:]
    listings: dict[str, _Listing] = {}
    for number, cells in rows:
        if len(cells) != 2 or not cells[0]:
            raise InputError(f"{source}, row {number}: expected a set and a member, found {listed(cells)}.")
        listings.setdefault(cells[0], _Listing()).members.append(cells[1])
    if sum(cells[0] in positions for _, cells in rows) > sum(cells[1] in positions for _, cells in rows):
        raise InputError(f"{source} has the variables in its first column. Put the set first, then the member.")
    return listings


def _is_heading(cells: list[str]) -> bool:
    first, second = (re.sub(r"[.-]", "", fold(cell)) for cell in cells[:2])
    return bool(_MEMBER_HEADING.fullmatch(second) or (first and _SET_HEADING.fullmatch(first)))


def _describe_matches(sets: list[GeneSet], source: str, variables: Sequence[str]) -> list[str]:
    """Notes on the members that are not variables. If none is one, the wrong names were used."""
    unmatched = list(dict.fromkeys(name for each in sets for name in each.unmatched))
    matched = len({j for each in sets for j in each.indices.tolist()})
    folded = set(map(fold, variables))
    notes = []
    if near := [name for name in unmatched if fold(name) in folded]:
        notes.append(f"Unmatched only because of letter case or spacing: {listed(near)}.")
    if not matched:
        problem = (
            f"No member in {source} ({listed(unmatched, 3) or 'it lists none'}) is among the variables "
            f"({listed(list(variables), 3)}). Use the same names in both files."
        )
        raise InputError(" ".join([problem, *notes]))
    if unmatched:
        total = matched + len(unmatched)
        notes.insert(
            0,
            f"{len(unmatched):,} of {total:,} names in {source} match no variable: {listed(unmatched, 10)}.",
        )
    if empty := [each.name for each in sets if not len(each.indices)]:
        notes.append(f"No member matched in {counted(len(empty), 'set')}: {listed(empty)}.")
    return notes
