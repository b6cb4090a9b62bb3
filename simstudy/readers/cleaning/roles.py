"""Give each column its role: id, response, covariate, ignored or variable."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from simstudy.errors import InputError, suggest
from simstudy.readers.cleaning.ids import NO_ID, check_no_summary, find_ids
from simstudy.readers.options import Names
from simstudy.readers.text.table import Column, Table, fold
from simstudy.readers.wording import listed, quoted, typed


@dataclass(frozen=True)
class Roles:
    table: Table  # with its labels, and only the columns that have no other role
    named: dict[str, Column]  # the response and covariates found here, by the name that the user gave
    ids: list[Column]  # the best labels first
    traits: list[Column]  # what the format says about the samples; none is a variable


def ignoring(table: Table, names: Sequence[str]) -> Table:
    return table.without([column for name in names for column in table.named(name)])


def check_found(tables: Sequence[Table], flags: dict[str, list[str]]) -> None:
    """Every name given with a flag must be in one of the tables."""
    for flag, names in flags.items():
        for name in names:
            if (flag, name) == ("--id-column", NO_ID) or any(table.named(name) for table in tables):
                continue
            main = tables[0]
            if main.columns and not main.format.rows and fold(name) in map(fold, main.columns[0].cells):
                fix = f"It names a {main.axes[0]}: {'leave out' if main.transposed else 'give'} --transpose."
            elif "," in name and all(any(table.named(part.strip()) for table in tables) for part in name.split(",")):
                fix = "Separate several names with spaces, not commas."
                if flag not in ("--covariates", "--categorical", "--ignore"):
                    first, *others = (part.strip() for part in name.split(","))
                    fix = f"It takes one name, as in {flag} {typed(first)}."
                    if flag == "--response":
                        fix += (
                            f" Analyze each response on its own, and leave the others out with --ignore "
                            f"{typed(*others)}. For a time and its event, give --event {typed(others[0])}."
                        )
            else:
                columns = [column for table in reversed(tables) for column in table.columns if column.name]
                columns.sort(key=lambda column: column.is_index or not column.is_annotation)  # traits first
                fix = suggest(name, [column.name[:60] for column in columns])
            sources = " or ".join(table.source for table in tables)
            raise InputError(f"{flag}: there is no {main.axes[1]} {quoted(name)} in {sources}. {fix}")


def assign_roles(table: Table, names: Names, id_column: str | None, notes: list[str]) -> Roles:
    """Set aside the named columns, then the ids. The subject counts as an id, since files may be matched by it."""
    named = {name: column for name in names.set_aside if (column := table.find(name))}
    subject = table.find(names.subject) if names.subject else None
    if id_column and (column := table.find(id_column)) in named.values():
        raise InputError(f"--id-column {quoted(id_column)} is also the response or a covariate. Choose one.")
    table = table.without(list(named.values()))
    ids = find_ids(table, id_column, subject)
    if names.subject and subject:
        named[names.subject] = subject
    traits = [column for column in table.without(ids).columns if column.is_annotation]
    table = table.without(ids + traits)
    if ids := [column for column in ids if any(column.cells)]:
        table = replace(table, labels=ids[0].cells)
        check_no_summary(table)
        if ids[0].number:
            notes.append(f"Took sample ids from {table.where(ids[0])}.")
        others = [other for other in ids[1:] if other.number and not other.is_annotation and other is not subject]
        notes += [f"Left out {table.where(other)}: it labels the samples." for other in others]
    return Roles(table, named, ids, traits)


def note_traits(file: Roles, notes: list[str]) -> None:
    if names := [column.name for column in file.traits + file.ids[1:] if column.is_annotation and column.number]:
        notes.append(
            f"Set aside what {file.table.source} says about the samples: {listed(names, 10)}. "
            "Any of these can be named with --response or --covariates."
        )


def only_response(roles: Roles) -> str:
    """The name of a response file's one remaining column."""
    names = [column.name for column in roles.table.columns or roles.traits]
    if not names:
        raise InputError(f"{roles.table.source} has no response, only ids and covariates. Check its delimiters.")
    if len(names) != 1:
        raise InputError(
            f"Name the response in {roles.table.source} with --response. Choose from: {listed(names, 25)}."
        )
    return names[0]
