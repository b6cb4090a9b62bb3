"""How the user wants cells to be read."""

from dataclasses import dataclass

from simstudy.errors import InputError
from simstudy.readers.cleaning.missing import Missing

_CHOICES = {
    "decimal": (".", ","),
    "drop_missing": ("samples", "variables"),
    "impute": ("mean", "median"),
    "repeated_variables": ("mean", "largest"),
}


@dataclass(frozen=True)
class Names:
    """The columns that the user named, other than those to ignore."""

    response: str | None
    covariates: list[str]  # with the categorical ones
    categorical: list[str]
    subject: str | None
    event: str | None
    event_value: str | None = None  # what marks an event, if the user says

    @property
    def set_aside(self) -> list[str]:
        """Those that are neither ids nor variables."""
        return [name for name in (self.response, self.event, *self.covariates) if name is not None]


@dataclass(frozen=True)
class Options:
    decimal: str | None
    missing: Missing
    drop_missing: str | None
    impute: str | None
    repeated_variables: str | None

    def __post_init__(self) -> None:
        for key, (one, other) in _CHOICES.items():
            if (value := getattr(self, key)) not in (None, one, other):
                raise InputError(f"--{key.replace('_', '-')} must be '{one}' or '{other}', not {value!r}.")
        if self.impute and self.drop_missing == "variables":
            raise InputError("--impute fills the variables that --drop-missing variables would drop. Choose one.")

    @property
    def drops_samples(self) -> bool:
        return self.drop_missing == "samples"
