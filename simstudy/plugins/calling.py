"""Calls a plug-in with the arguments that its signature names."""

import contextlib
import copy
import inspect
import pkgutil
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

from simstudy.errors import InputError, suggest

Supply = Callable[[str], Any]
"""Gives the value of a name, or raises `UnsuppliedError`."""
_GROUPS = ("design", "truth", "selector", "method")  # As in f(design, response), these may be a user's words for X.
_VARIADIC = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


class UnsuppliedError(LookupError):
    """Nothing has the name that a plug-in asked for."""


@dataclass(frozen=True)
class Deferred:
    """A costly part of what a built-in plug-in returns. It is made only if a later one names it."""

    make: Callable[[], Any]


@dataclass(frozen=True)
class Offer:
    """What the plug-ins of one group get even for a parameter that has a default. One with none may name anything.

    `names` are for all, and `internal` for our own alone. The first parameters stand for `leading`, unless they name
    something else. A value that the user gives for one of `settable` is only a default, which the grid may replace;
    one for any other name is the plug-in's own, and is kept.
    """

    group: str
    names: Sequence[str]
    internal: Sequence[str] = ()
    leading: Sequence[str] = ()
    settable: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Plugin:
    """A function, called with `parameters`; a class, built with them and then called; or a ready-made object.

    `about` holds the keys of its YAML that describe it and are not parameters, such as `_caveat_`.
    """

    offer: Offer
    name: str
    target: Any
    parameters: Mapping[str, Any] = field(default_factory=dict)
    built_in: bool = True
    about: Mapping[str, Any] = field(default_factory=dict)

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
    def named(self) -> list[str]:
        """Its other parameters that have no value. Each may name a grid key, or what an earlier plug-in returned."""
        return [*(name for stage in self._named for name in stage), *self._foreign]

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """The parameters that keep the default of its signature."""
        kept = [p for p in self._stages[0] if p.name in self.own and p.name not in self._bound(0)]
        return {p.name: p.default for p in kept if p.default is not p.empty}

    @cached_property
    def own(self) -> dict[str, Any]:
        """The parameters that are its own to set, each with its default or None."""
        taken = {p.name for name, p in self._supplied[0].items() if name == p.name}
        named = [p for p in self._stages[0] if p.kind not in _VARIADIC and p.name not in taken]
        return {p.name: None if p.default is p.empty else p.default for p in named}

    def accepts(self, name: str) -> bool:
        return any(p.kind is p.VAR_KEYWORD or p.name == name for p in self._stages[0])

    def gather(self, supply: Supply) -> dict[str, Any]:
        """All that it would ask of `supply`, by name."""
        values = {name: supply(name) for name in self.wanted}
        for name in self.named:
            with contextlib.suppress(UnsuppliedError):  # The call will report it.
                values[name] = supply(name)
        return values

    def build(self, supply: Supply) -> Any:
        """The instance of a class, or the target itself."""
        return self._call(self.target, 0, supply) if inspect.isclass(self.target) else self.target

    def call(self, built: Any, supply: Supply) -> Any:
        """Call what `build` gave; `supply` gives the value of each offered name."""
        return self._call(built, len(self._stages) - 1, supply) if callable(built) else built

    def __call__(self, supply: Supply) -> Any:
        return self.call(self.build(supply), supply)

    def on_copies(self, supply: Supply) -> Any:
        """Call it with arguments that it may overwrite. Its generator is already its own."""
        return self(supplying({k: v if k == "rng" else copy.deepcopy(v) for k, v in self.gather(supply).items()}))

    def check(self) -> None:
        """Refuse parameters that it does not take."""
        for key in self.parameters:
            if not self.accepts(key):
                hint = suggest(str(key), self.own) if self.own else "It takes none."
                raise InputError(f"Unknown parameter '{key}' of {self}. {hint}")

    def check_supplied(self, available: Collection[str] = ()) -> None:
        """Refuse it if it names something that is neither offered nor `available`."""
        for stage in self._named:
            for name, fallback in stage.items():
                if name not in available and not fallback:
                    raise self._unsupplied(name, available)

    def _unsupplied(self, name: str, available: Collection[str] = ()) -> InputError:
        group, names = self.offer.group, dict.fromkeys([*self.offer.names, *available])
        return InputError(
            f"Nothing supplies the parameter '{name}' of {self}. Set it with {group}.{name}=VALUE"
            + (f", or name one of: {', '.join(names)}." if available else ".")
        )

    def _bound(self, index: int) -> set[str]:
        """The parameters of a stage to which the user gave a value."""
        keywords = self.target.keywords if isinstance(self.target, partial) else ()
        return set() if index else {*self.parameters, *keywords}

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
            own = self._bound(index)
            found = {
                p.name: p for p in named if p.name in offered and (p.name in self.offer.settable or p.name not in own)
            }
            if index or not inspect.isclass(self.target):
                for name, p in zip(self.offer.leading, named, strict=False):
                    if name not in found and p.name not in {*found, *own} and p.default is p.empty:
                        found[name] = p
            stages.append(found)
        return stages

    @cached_property
    def _named(self) -> list[dict[str, str | None]]:
        """For each stage, the `named` parameters, each with any offered name that its position stands for."""
        stages = []
        for index, (stage, supplied) in enumerate(zip(self._stages, self._supplied, strict=True)):
            taken = {p.name: name for name, p in supplied.items()}
            settled = {*supplied, *self._bound(index), *(name for name in taken if name in _GROUPS)}
            required = [p.name for p in stage if p.default is p.empty and p.kind not in _VARIADIC]
            stages.append({name: taken.get(name) for name in required if name not in settled})
        return stages

    @cached_property
    def _foreign(self) -> list[str]:
        """What the R function in a wrapper names. It may never use one of these, so none is required."""
        find = getattr(self.target, "unbound_names", None)
        return [] if find is None else find(self.target, self.parameters)

    def _call(self, callee: Any, index: int, supply: Supply) -> Any:
        arguments = {} if index else {key: _instantiate(value) for key, value in self.parameters.items()}
        for name, parameter in self._supplied[index].items():
            if parameter.name not in self._named[index]:
                arguments[parameter.name] = supply(name)
        for name, fallback in self._named[index].items():
            try:
                arguments[name] = supply(name)
            except UnsuppliedError:
                if not fallback:
                    raise self._unsupplied(name) from None
                arguments[name] = supply(fallback)
        for name in self._foreign if index == len(self._stages) - 1 else ():
            with contextlib.suppress(UnsuppliedError):
                arguments[name] = supply(name)
        positional = [p.name for p in self._stages[index] if p.kind is p.POSITIONAL_ONLY and p.name in arguments]
        leading = [arguments.pop(name) for name in positional]
        return callee(*leading, **arguments)


def nothing_else(name: str) -> Any:
    raise UnsuppliedError(name)


def supplying(values: Mapping[str, Any], otherwise: Supply = nothing_else) -> Supply:
    return lambda name: values[name] if name in values else otherwise(name)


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
