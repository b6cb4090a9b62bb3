"""Read gene sets, from a GMT file or two columns (set, member), and match their members to variables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from statistics import median_high

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.limits import check_size
from simstudy.readers.table import fold, look_alikes
from simstudy.readers.text import choose_delimiter, choose_encoding, read_bytes, read_lines, split_fields
from simstudy.readers.wording import counted, listed, quoted, skipped_note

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
    path = Path(path)
    source = path.name
    notes: list[str] = []
    positions = {name: j for j, name in enumerate(variables)}
    named_gmt = ".gmt" in map(str.lower, path.suffixes)
    rows, delimiter = _read_rows(path, named_gmt, encoding, notes)
    if len(rows[0][1]) == 3 and not rows[0][1][0]:  # R and pandas number the pairs, under an empty heading
        rows = [(number, cells[1:]) for number, cells in rows if len(cells) > 1]

    usual = median_high(len(cells) for _, cells in rows)
    if usual > 2 and not named_gmt and (delimiter != "\t" or _is_heading(rows[0][1])):
        raise InputError(f"{source} has {usual} columns. Give two (set, member), or a tab-separated GMT file.")
    is_gmt = usual > 2 or (named_gmt and any(len(cells) > 2 for _, cells in rows))
    listings = _from_gmt(rows, source) if is_gmt else _from_pairs(rows, source, positions, notes)

    if alike := look_alikes(listings):
        notes.append(f"The sets {listed(alike)} have names that look alike, and were kept apart.")

    sets = []
    for name, listing in listings.items():
        members = list(dict.fromkeys(listing.members))
        indices = np.array(sorted(positions[member] for member in members if member in positions), dtype=np.intp)
        unmatched = [member for member in members if member not in positions]
        sets.append(GeneSet(name, listing.description, indices, unmatched))
    if is_gmt and (suspect := [each.name for each in sets if each.description in positions]):
        notes.append(f"The second field (a description, not a member) names a variable in {listed(suspect)}.")
    return GeneSets(sets, notes + _describe_matches(sets, source, variables))


def _read_rows(path: Path, named_gmt: bool, encoding: str | None, notes: list[str]) -> tuple[list[_Row], str]:
    """The rows that hold sets, without the empty fields at their ends, and the delimiter."""
    data, source = read_bytes(path), path.name
    encoding = choose_encoding(data, source, encoding, notes)
    delimiter = "\t" if named_gmt and b"\t" in data else choose_delimiter(read_lines(data, source, encoding))
    check_size(source, data.count(delimiter.encode()), "cells")
    rows: list[_Row] = []
    skipped = []
    for number, fields in split_fields(read_lines(data, source, encoding), source, delimiter):
        cells = [cell.strip() for cell in fields]
        while cells and not cells[-1]:
            cells.pop()
        if cells and (cells[0].startswith(("#", "```")) or (not rows and len(cells) == 1)):
            skipped.append(" ".join(cells))
        elif cells:
            rows.append((number, cells))
    if not rows:
        raise InputError(f"{source} has no gene sets. Give a GMT file, or two columns: set and member.")
    if skipped:
        notes.append(skipped_note(skipped, source))
    return rows, delimiter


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
