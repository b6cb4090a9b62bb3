"""A plug-in as a config names it: plain enough to digest, and to send to a worker."""

import contextlib
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from simstudy.compat.names import FIRST_NAMES, stored_parameters
from simstudy.errors import InputError
from simstudy.plugins.calling import Offer, Plugin
from simstudy.plugins.isolation import restored
from simstudy.plugins.pickling import Packed
from simstudy.plugins.sources import Snapshot


@dataclass(frozen=True)
class Component:
    """`name` labels it in tables, and `base` is what its variants with other parameters have in common.

    `about` is as in `Plugin`. If its parameters mention grid keys, as in `${B}`, `interpolated` lists those and `fill`
    gives the parameters for their values.
    """

    offer: Offer = field(repr=False)
    name: str
    target: str
    parameters: dict[str, Any] = field(default_factory=dict)
    code: Snapshot | Packed = field(default_factory=Snapshot, repr=False)
    base: str = field(default="", compare=False)
    about: dict[str, Any] = field(default_factory=dict)
    interpolated: tuple[str, ...] = ()
    fill: Callable[[tuple[Any, ...]], "Component"] | None = field(default=None, compare=False, repr=False)

    @property
    def group(self) -> str:
        return self.offer.group

    @property
    def built_in(self) -> bool:
        return self.target.startswith("simstudy.")

    @cached_property
    def trusted(self) -> bool:
        """Whether all the code that it runs is ours, and so needs no guarding."""
        runs_other_code = "_target_" in str(self.parameters) or self.target.endswith((".RMethod", ".RSelector"))
        return self.built_in and not runs_other_code

    @property
    def stored_name(self) -> str:
        """Its name in random streams and stored rows. A design or truth in a sweep keeps the one that it has alone."""
        return str(self.about.get("unswept", self.name))

    def identity(self) -> list[Any]:
        """All that decides its results."""
        parameters = stored_parameters(self.target, self.parameters)
        return [self.stored_name, FIRST_NAMES.get(self.target, self.target), parameters, self.code.digest]

    def at(self, values: Mapping[str, Any]) -> "Component":
        """With the grid keys that its parameters mention filled in."""
        if self.fill is None:
            return self
        return self.fill(tuple(getattr(values[key], "name", values[key]) for key in self.interpolated))

    @cached_property
    def plugin(self) -> Plugin:
        """Imports or unpacks its code."""
        offer = self.offer
        try:
            with restored():
                self.code.activate()
                if isinstance(self.code, Packed):
                    # A third parameter is more likely the function's own than a generator under another name.
                    target, offer = self.code.unpack(), replace(offer, leading=offer.leading[:2])
                else:
                    target = pkgutil.resolve_name(self.target)
            plugin = Plugin(offer, self.name, target, self.parameters, self.built_in, self.about)
            plugin.wanted  # noqa: B018  (Some objects have no signature.)
        except (Exception, SystemExit) as error:
            hint = (
                " `_target_` is file.function, for a file in or beside the config folder, or in the working directory."
            )
            raise InputError(
                f"Cannot load {self.target}, the {self.group} '{self.name}' ({type(error).__name__}: {error})."
                + hint * isinstance(self.code, Snapshot)
            ) from None
        return plugin

    @property
    def wanted(self) -> dict[str, Any]:
        """What it takes of all that its group is offered, and the `interpolated` grid keys, with any defaults."""
        return dict.fromkeys(self.interpolated) | self.plugin.wanted

    def uses(self, name: str) -> bool:
        return name in self.interpolated or name in self.plugin.wanted or name in self.plugin.named

    def load(self) -> None:
        """Do now what its first call would spend time on: import its code, and start R."""
        if self.plugin.built_in and not self.trusted:
            with contextlib.suppress(Exception), restored():  # The call will report what is wrong.
                self.plugin.build(lambda name: None)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "plugin"}
