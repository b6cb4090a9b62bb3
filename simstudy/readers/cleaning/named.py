"""Read the columns that the user named: the response, its event, the subject and the covariates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.cleaning.covariates import read_covariate
from simstudy.readers.cleaning.missing import declared
from simstudy.readers.cleaning.numbers import NumberReader
from simstudy.readers.cleaning.response import read_event, read_response
from simstudy.readers.cleaning.roles import Roles
from simstudy.readers.options import Options
from simstudy.readers.text.table import Column, Values
from simstudy.readers.wording import flag, quoted


@dataclass(frozen=True)
class Named:
    response: Values | None
    event: Values | None
    subject: Values | None
    covariates: list[Values]

    @property
    def all(self) -> list[Values]:
        return [each for each in (self.response, self.event, self.subject, *self.covariates) if each]

    def take(self, rows: np.ndarray) -> "Named":
        response, event, subject = (each and each.take(rows) for each in (self.response, self.event, self.subject))
        return Named(response, event, subject, [each.take(rows) for each in self.covariates])


def read_named(files: Sequence[Roles], options: Options, notes: list[str]) -> Named:
    """A name that is in both files is taken from the response file."""
    roles: dict[Column, str] = {}

    def read(name: str | None, role: str) -> Values | None:
        if name is None:
            return None
        *others, file = [file for file in files if name in file.named]
        table, column = file.table, file.named[name]
        if roles.get(column) == role:
            return None
        if roles.get(column) in ("response", "event"):
            raise InputError(f"{quoted(name)} is the {roles[column]}. Take it out of --{role}.")
        roles[column] = role
        if others and role != "subject":
            notes.append(f"{quoted(column.name)} is in both files; the values in {table.source} were used.")

        # A trait is typed by a person, and need not have the decimal mark of the measurements.
        peers = [column] if column.is_annotation else [*file.named.values(), *table.columns]
        is_plain = "," not in column.packed and (column.is_annotation or "." not in column.packed)
        reader = NumberReader(table, peers, options.decimal or ("." if is_plain else None), declared(options.missing))
        if role == "response":
            return read_response(replace(column, missing=column.missing + column.missing_response), reader, notes)
        if role == "event":
            return read_event(column, options.event_value, reader, notes)
        is_categorical = role == "subject" or any(file.named.get(other) is column for other in options.categorical)
        fix = f"If these are categories, give {flag('--categorical', column.name)}."
        return read_covariate(column, reader, is_categorical, fix)

    return Named(
        read(options.response, "response"),
        read(options.event_column, "event"),
        read(options.subject_column, "subject"),
        [each for name in options.covariates if (each := read(name, "covariates"))],
    )
