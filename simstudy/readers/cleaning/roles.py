"""Give each column its role: id, response, event, subject, covariate, trait, ignored or variable."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from simstudy.errors import InputError
from simstudy.readers.cleaning.ids import find_ids, has_measurements, is_id_name, is_position
from simstudy.readers.cleaning.labels import names_variables
from simstudy.readers.cleaning.orientation import check_found
from simstudy.readers.options import NONE, Options
from simstudy.readers.text.table import Column, Table, heading
from simstudy.readers.wording import listed, quoted


@dataclass(frozen=True)
class Roles:
    table: Table  # with its labels, and only the columns that have no other role
    named: dict[str, Column]  # those of `Options.named` that are here, by the name that the user gave
    ids: list[Column]  # the best labels first; the subject is one, since files may be matched by it
    traits: list[Column]  # what the format says about the samples; none is a variable
    ignored: list[Column]

    @property
    def columns(self) -> list[Column]:
        """All of them, whatever their role."""
        return list(dict.fromkeys([*self.ids, *self.named.values(), *self.traits, *self.table.columns, *self.ignored]))

    def take(self, rows: Sequence[int]) -> "Roles":
        """With these rows, in this order."""
        table = self.table.take(rows, self.columns)
        new = dict(zip(self.columns, table.columns, strict=True))
        variables, *others = (
            [new[column] for column in group] for group in (self.table.columns, self.ids, self.traits, self.ignored)
        )
        return Roles(replace(table, columns=variables), {name: new[old] for name, old in self.named.items()}, *others)


def assign_roles(tables: Sequence[Table], options: Options, notes: list[str]) -> tuple[list[Roles], Options]:
    """Each file's roles; and the options, with the response that a response file implies."""
    if options.event and "=" in options.event and not any(table.named(options.event) for table in tables):
        name, _, value = options.event.rpartition("=")
        options = replace(options, event=name, event_value=value)
    flags: dict[str, Sequence[str | None]] = {"--response": [options.response], "--categorical": options.categorical}
    flags |= {"--covariates": options.covariates, "--subject": [options.subject_column]}
    check_found(tables, flags | {"--event": [options.event_column]})
    if len(tables) > 1:
        tables = _with_shared_key(tables, options)
        if options.response is None:
            options = replace(options, response=_only_response(_assign(tables[1], options, False, [])))
    if options.event_column and options.response is None:
        raise InputError("--event needs the times. Name their column with --response.")

    main, *_ = files = [_assign(table, options, table is tables[0], notes) for table in tables]
    if traits := [column.name for column in main.traits + main.ids[1:] if column.is_annotation and column.number]:
        notes.append(
            f"Set aside what {main.table.source} says about the samples: {listed(traits, 10)}. "
            "Any of these can be named with --response or --covariates."
        )
    if options.response is None and not main.table.transposed and main.ids and names_variables(main.ids[0].name):
        notes.append(
            f"Each {quoted(main.ids[0].name)} was taken for a sample. If they are variables, give --transpose."
        )
    return files, options


def _assign(whole: Table, options: Options, is_main: bool, notes: list[str]) -> Roles:
    table = whole.ignoring(options.ignore)
    for name in options.named:
        if whole.named(name) != table.named(name):
            raise InputError(f"{quoted(name)} is named with another flag too. Take it out of --ignore.")
    ignored = whole.without(table.columns).columns
    named = {name: column for name in options.named if (column := table.find(name))}
    subject = named.get(options.subject_column or "")
    aside = [column for column in named.values() if column is not subject]
    if options.id_column and table.find(options.id_column) in aside:
        raise InputError(f"--id-column {quoted(options.id_column)} is also the response or a covariate. Choose one.")
    table = table.without(aside)
    ids = find_ids(table, options.id_column, subject, is_tested=is_main)
    traits = [column for column in table.without(ids).columns if column.is_annotation]
    table = table.without(ids + traits)
    if ids := [column for column in ids if any(column.cells)]:
        table = replace(table, labels=ids[0].cells)
        if ids[0].number:
            notes.append(f"Took sample ids from {table.where(ids[0])}.")
        others = [other for other in ids[1:] if other.number and not other.is_annotation and other is not subject]
        notes += [f"Left out {table.where(other)}: it labels the samples." for other in others]
    return Roles(table, named, ids, traits, ignored)


def _with_shared_key(tables: Sequence[Table], options: Options) -> Sequence[Table]:
    """A column of distinct labels that starts both files under one name holds ids, even if they are numbers."""
    keys = [next((each for each in table.columns[:3] if not is_position(each)), table.columns[0]) for table in tables]
    names = {heading(key.name) for key in keys}
    if len(names) > 1 or names & {"", *map(heading, options.named)} or options.id_column == NONE:
        return tables
    ours, theirs = (set(key.cells) for key in keys)
    if any(len(set(key.cells)) < len(key.cells) or is_position(key) for key in keys) or ours.isdisjoint(theirs):
        return tables
    if has_measurements(keys[1]) and any(is_id_name(each.name) for each in tables[1].without(keys).columns):
        return tables
    return [
        replace(table, columns=[replace(each, is_index=True) if each is key else each for each in table.columns])
        for table, key in zip(tables, keys, strict=True)
    ]


def _only_response(roles: Roles) -> str:
    """The name of a response file's one remaining column."""
    names = [column.name for column in roles.table.columns or roles.traits]
    if not names:
        raise InputError(f"{roles.table.source} has no response, only ids and covariates. Check its delimiters.")
    if len(names) != 1:
        raise InputError(
            f"Name the response in {roles.table.source} with --response. Choose from: {listed(names, 25)}."
        )
    return names[0]
