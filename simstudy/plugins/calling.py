"""Calls a plug-in with the arguments that its signature names."""

import inspect
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

from simstudy.errors import InputError, suggest

Supply = Callable[[str], Any]
_VARIADIC = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


@dataclass(frozen=True)
class Offer:
    """What the plug-ins of one group may ask for.

    `names` are for all, and `internal` for our own alone. The first parameters stand for `leading`, whatever they
    are called. A value that the user gives for one of `settable` is only a default, which the grid may replace; one
    for any other name is the plug-in's own, and is kept.
    """

    group: str
    names: Sequence[str]
    internal: Sequence[str] = ()
    leading: Sequence[str] = ()
    settable: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Plugin:
    """A function, called with `parameters`; a class, built with them and then called; or a ready-made object."""

    offer: Offer
    name: str
    target: Any
    parameters: Mapping[str, Any] = field(default_factory=dict)
    built_in: bool = True

    def __str__(self) -> str:
        return f"the {self.offer.group} '{self.name}'"

    @cached_property
    def wanted(self) -> dict[str, Any]:
        """The offered names that it takes, each with its default: from its parameters, its signature, or None."""
        return {
            name: self.parameters.get(name, None if p.default is p.empty else p.default)
            for supplied in self._supplied
            for name, p in supplied.items()
        }

    @cached_property
    def own(self) -> dict[str, Any]:
        """The parameters that are its own to set, each with its default or None."""
        taken = {p.name for name, p in self._supplied[0].items() if name == p.name}
        named = [p for p in self._stages[0] if p.kind not in _VARIADIC and p.name not in taken]
        return {p.name: None if p.default is p.empty else p.default for p in named}

    def accepts(self, name: str) -> bool:
        return any(p.kind is p.VAR_KEYWORD or p.name == name for p in self._stages[0])

    def build(self, supply: Supply) -> Any:
        """The instance of a class, or the target itself."""
        return self._call(self.target, 0, supply) if inspect.isclass(self.target) else self.target

    def call(self, built: Any, supply: Supply) -> Any:
        """Call what `build` gave; `supply` gives the value of each offered name."""
        return self._call(built, len(self._stages) - 1, supply) if callable(built) else built

    def __call__(self, supply: Supply) -> Any:
        return self.call(self.build(supply), supply)

    def check(self) -> None:
        """Refuse parameters that it does not take, and arguments that nothing supplies."""
        for key in self.parameters:
            if not self.accepts(key):
                hint = suggest(str(key), self.own) if self.own else "It takes none."
                raise InputError(f"Unknown parameter '{key}' of {self}. {hint}")
        for index, (stage, supplied) in enumerate(zip(self._stages, self._supplied, strict=True)):
            given = {p.name for p in supplied.values()} | (set() if index else set(self.parameters))
            for p in stage:
                if p.default is p.empty and p.kind not in _VARIADIC and p.name not in given:
                    group = self.offer.group
                    raise InputError(
                        f"Nothing supplies the parameter '{p.name}' of {self}. A {group} may ask for: "
                        f"{', '.join(self.offer.names)}. Give any other parameter a default, or set it with "
                        f"{group}.{p.name}=VALUE."
                    )

    @cached_property
    def _stages(self) -> list[list[inspect.Parameter]]:
        """The parameters of a function; or of a class, and of its instances' call if they have one."""
        if not callable(self.target):
            return [[]]
        stages = [list(inspect.signature(self.target).parameters.values())]
        if inspect.isclass(self.target) and "__call__" in dir(self.target):
            stages.append(list(inspect.signature(self.target.__call__).parameters.values())[1:])
        return stages

    @cached_property
    def _supplied(self) -> list[dict[str, inspect.Parameter]]:
        """For each stage, the parameter that takes each offered name."""
        offered, stages = {*self.offer.names, *(self.offer.internal if self.built_in else ())}, []
        for index, stage in enumerate(self._stages):
            named = [p for p in stage if p.kind not in _VARIADIC]
            own = (
                set()
                if index
                else {*self.parameters, *(self.target.keywords if isinstance(self.target, partial) else ())}
            )
            found = {
                p.name: p for p in named if p.name in offered and (p.name in self.offer.settable or p.name not in own)
            }
            if index or not inspect.isclass(self.target):
                for name, p in zip(self.offer.leading, named, strict=False):
                    if name not in found and p.name not in {*found, *own} and p.default is p.empty:
                        found[name] = p
            stages.append(found)
        return stages

    def _call(self, callee: Any, index: int, supply: Supply) -> Any:
        arguments = {} if index else {key: _instantiate(value) for key, value in self.parameters.items()}
        for name, parameter in self._supplied[index].items():
            arguments[parameter.name] = supply(name)
        positional = [p.name for p in self._stages[index] if p.kind is p.POSITIONAL_ONLY and p.name in arguments]
        leading = [arguments.pop(name) for name in positional]
        return callee(*leading, **arguments)


def _instantiate(value: Any) -> Any:
    """A fresh copy of a parameter, with any nested `_target_` built as Hydra would."""
    if isinstance(value, list):
        return [_instantiate(item) for item in value]
    if not isinstance(value, dict):
        return value
    built = {key: _instantiate(item) for key, item in value.items()}
    if "_target_" not in built:
        return built
    target = pkgutil.resolve_name(built.pop("_target_"))
    deferred = built.pop("_partial_", False)
    return partial(target, **built) if deferred else target(**built)
