"""What the user said about the files: the flags of `simstudy analyze`, under their own names."""

from dataclasses import dataclass

from simstudy.errors import InputError

NONE = "none"  # the value by which --id-column, --missing, --subject and --event turn off their guesses
MIN_SAMPLES = 10

_CHOICES = {
    "decimal": (".", ","),
    "drop_missing": ("samples", "variables"),
    "impute": ("mean", "median"),
    "repeated_variables": ("mean", "largest"),
}


@dataclass(frozen=True)
class Options:
    response: str | None
    covariates: list[str]  # with the categorical ones
    categorical: list[str]
    subject: str | None
    event: str | None
    id_column: str | None
    ignore: list[str]
    transpose: bool
    samples: str | None
    long: list[str]
    indicators: bool
    decimal: str | None
    missing: list[str]
    drop_missing: str | None
    impute: str | None
    repeated_variables: str | None
    allow_duplicate_samples: bool
    event_value: str | None = None  # the VALUE of --event COLUMN=VALUE

    def __post_init__(self) -> None:
        for key, (one, other) in _CHOICES.items():
            if (value := getattr(self, key)) not in (None, one, other):
                raise InputError(f"--{key.replace('_', '-')} must be '{one}' or '{other}', not {value!r}.")
        if self.impute and self.drop_missing == "variables":
            raise InputError("--impute fills the variables that --drop-missing variables would drop. Choose one.")
        if len(set(self.long)) not in (0, 2):
            raise InputError("--long takes two columns: the one that names the variables, and the one with the values.")
        if self.long and self.transpose:
            raise InputError("--long turns the table by itself. Leave out --transpose and --samples.")
        if self.samples is not None and "*" not in self.samples:
            raise InputError('--samples needs a * where the id stands, as in --samples "LFQ intensity *".')

    @property
    def drops_samples(self) -> bool:
        return self.drop_missing == "samples"

    @property
    def subject_column(self) -> str | None:
        return None if self.subject == NONE else self.subject

    @property
    def event_column(self) -> str | None:
        return None if self.event == NONE else self.event

    @property
    def named(self) -> list[str]:
        """The columns that are read, but not tested."""
        names = (self.response, self.event_column, self.subject_column, *self.covariates)
        return [name for name in names if name is not None]
