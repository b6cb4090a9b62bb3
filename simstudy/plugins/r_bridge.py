"""R functions as methods and selectors, through rpy2."""

import contextlib
import os
import re
import signal
import subprocess
import warnings
from functools import cache, partial
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.plugins.result import FIELDS, Result

_COLUMN_NUMBERS = ("targets", "active")  # R counts these from 1.
# Values cross as plain vectors, and errors as messages: rpy2's converters do not work in Dask's threads.
_PREPARE = """
function(code, name) {
  home <- new.env(parent = globalenv())
  f <- tryCatch({
    suppressPackageStartupMessages(eval(parse(text = code), home))
    match.fun(eval(str2lang(name), home))
  }, error = function(e) e)
  if (inherits(f, "error")) return(conditionMessage(f))
  arguments <- formals(args(f))[-(1:2)]
  unbound <- names(arguments)[vapply(arguments, identical, NA, quote(expr = ))]
  run <- function(seed, X, y, parameters, named) {
    set.seed(seed, kind = "Mersenne-Twister", normal.kind = "Inversion", sample.kind = "Rejection")
    settings <- options()
    on.exit(options(settings))
    warned <- character(0)
    note <- function(w) {
      if (length(warned) < 100) warned <<- c(warned, conditionMessage(w))
      invokeRestart("muffleWarning")
    }
    plain <- function(value) {
      if (is.null(value)) numeric(0)
      else if (is.logical(value) && !anyNA(value)) as.vector(value)
      else if (is.numeric(value) || is.logical(value)) as.double(value)
      else if (is.list(value)) lapply(value, plain)
      else stop("it returned a ", class(value)[1], " where numbers are needed")
    }
    answer <- tryCatch(
      plain(withCallingHandlers(do.call(f, c(list(X, y), parameters, named)), warning = note)),
      error = conditionMessage
    )
    list(answer, warned)
  }
  list(run, as.character(setdiff(unbound, c("...", "X", "y", "rng"))))
}
"""


class RWarning(UserWarning):
    """A warning that R gave."""


class _RFunction:
    def __init__(self, function: str, code: str = "", **parameters: Any) -> None:
        self._name, (self._function, unbound) = function, _prepare(code, function)
        self._parameters, self._unbound = _to_r(parameters), [name for name in unbound if name not in parameters]
        self._remake = partial(type(self), function, code, **parameters)
        self.__name__ = function if function.replace(".", "_").isidentifier() else "R"

    def __reduce__(self) -> tuple[Any, ...]:
        return self._remake, ()  # R's objects cannot leave their process.

    @staticmethod
    def unbound_names(target: Any, parameters: dict[str, Any]) -> list[str]:
        """The R function's arguments, after the first two, that have no value. `target` is an instance or the class."""
        if isinstance(target, type):
            target = target(**parameters) if "function" in parameters else None
        return target._unbound if target else []

    def _call(self, X: Any, y: Any, rng: np.random.Generator, named: dict[str, Any]) -> Any:
        r = _start_r()
        named = {name: value + 1 if name in _COLUMN_NUMBERS else value for name, value in named.items()}
        data = (_to_r(each if hasattr(each, "iloc") else np.asarray(each, float)) for each in (X, y))
        answer, warned = self._function(int(rng.integers(2**31 - 1)), *data, self._parameters, _to_r(named))
        for message in warned:
            warnings.warn(message, RWarning, stacklevel=2)
        if isinstance(answer, r.StrSexpVector):
            raise RuntimeError(f"The R function {self._name} failed: {answer[0]}")
        return _from_r(answer)

    def _columns(self, numbers: Any, m: int) -> np.ndarray:
        """R's column numbers, counted from 0; a mask stays as it is."""
        if not isinstance(numbers, np.ndarray) or (
            numbers.dtype != bool and not np.isin(numbers, range(1, m + 1)).all()
        ):
            raise InputError(f"The R function {self._name} must return column numbers from 1 to {m}.")
        return numbers if numbers.dtype == bool else numbers.astype(int) - 1


class RMethod(_RFunction):
    """An R `function(X, y, ...)` as a method.

    It returns m adjusted p-values, a logical mask, or a list named as the fields of a `Result` are. Its column
    numbers count from 1. R's generator is seeded for each replicate. In a study, a further argument with no default
    gets the grid key or the data of its name.

    Parameters
    ----------
    function : str
        The function's name, or its source.
    code : str
        R code to run first, such as the function's definition.
    **parameters
        Passed on to the function.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(30, 3))
    >>> correlated = RMethod("function(X, y, least) abs(cor(X, y)) > least", least=0.9)
    >>> correlated(X, X[:, 1], np.random.default_rng(0)).tolist()
    [False, True, False]
    """

    def __call__(self, X: np.ndarray, y: np.ndarray, rng: np.random.Generator, **named: Any) -> Any:
        answer, m = self._call(X, y, rng, named), X.shape[1]
        if isinstance(answer, np.ndarray):
            return answer
        if not isinstance(answer, dict) or not answer.keys() <= {*FIELDS}:
            raise InputError(f"A list from the R function {self._name} may have only: {', '.join(FIELDS)}.")
        if "selected" in answer:
            answer["selected"] = self._columns(answer["selected"], m)
        if "groups" in answer:
            groups = answer["groups"].values() if isinstance(answer["groups"], dict) else answer["groups"]
            answer["groups"] = [self._columns(np.atleast_1d(group), m) for group in groups]
        if isinstance(answer.get("extra"), dict):
            answer["extra"] = {name: np.squeeze(value) for name, value in answer["extra"].items()}
        return Result(**answer)


class RSelector(_RFunction):
    """An R `function(X, y, ...)` that returns column numbers, counted from 1, or a logical mask, as a selector.

    Parameters
    ----------
    function, code, **parameters
        As in `RMethod`.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(30, 3))
    >>> RSelector("function(X, y) which.max(cor(X, y))")(X, X[:, 1], np.random.default_rng(0)).tolist()
    [1]
    """

    def __call__(self, X: np.ndarray, y: np.ndarray, rng: np.random.Generator, **named: Any) -> np.ndarray:
        return self._columns(self._call(X, y, rng, named), X.shape[1])


def _from_r(value: Any) -> Any:
    """An array, or for a list a dict if it has names, and otherwise a list."""
    r = _start_r()
    if not isinstance(value, r.ListSexpVector):
        return np.array(list(value), bool if isinstance(value, r.BoolSexpVector) else float)
    items = [_from_r(item) for item in value]
    return dict(zip(value.names, items, strict=True)) if isinstance(value.names, r.StrSexpVector) else items


@cache
def _start_r() -> Any:
    on_interrupt, libraries = signal.getsignal(signal.SIGINT), os.environ.get("LD_LIBRARY_PATH")
    try:
        from rpy2 import rinterface

        rinterface.initr()
    except Exception as error:  # Without R, rpy2 fails in several ways.
        raise InputError(f"R is not available ({type(error).__name__}: {error}). {_what_to_install()}") from None
    finally:
        # R's library path would make workers load the system's libpython, which may not be this Python's.
        os.environ["LD_LIBRARY_PATH"] = libraries or ""
        if libraries is None:
            del os.environ["LD_LIBRARY_PATH"]
    with contextlib.suppress(ValueError):  # R takes over Ctrl-C, and only the main thread can take it back.
        signal.signal(signal.SIGINT, on_interrupt)
    return rinterface


def _what_to_install() -> str:
    program = os.path.join(home, "bin", "R") if (home := os.environ.get("R_HOME")) else "R"
    try:
        said = subprocess.run([program, "--version"], capture_output=True, text=True, timeout=30).stdout
    except (OSError, subprocess.TimeoutExpired):
        said = ""
    debian = "on Debian, apt-get install r-base-dev r-cran-glmnet"
    if not (found := re.search(r"R version ((\d+)\.(\d+)\S*)", said)):
        return f"Install R ({debian}), and then in a clone: pip install '.[r]'."
    is_latest = (int(found[2]), int(found[3])) >= (4, 6)
    extra, needs = ("r-latest", "3.6.6 or later") if is_latest else ("r", "3.6.5 or earlier")
    # rpy2 3.6 moved files to new packages, and pip deletes them again as it removes an older rpy2.
    return (
        f"For R {found[1]}, use rpy2 with rpy2-rinterface {needs}. In a clone, run: "
        f"pip uninstall -y rpy2 rpy2-rinterface rpy2-robjects && pip install '.[{extra}]'. "
        f"Building it takes R's headers ({debian})."
    )


@cache
def _prepare(code: str, name: str) -> Any:
    r = _start_r()
    prepared = r.evalr(_PREPARE)(code, name)
    if isinstance(prepared, r.StrSexpVector):
        raise InputError(f"R cannot load the function {name}: {prepared[0]}")
    return prepared[0], list(prepared[1])


def _to_r(value: Any) -> Any:
    r = _start_r()
    base = r.baseenv
    if isinstance(value, dict):
        return base["list"](**{key: _to_r(item) for key, item in value.items()})
    if isinstance(value, list | tuple):
        return base["list" if any(getattr(item, "ndim", 0) for item in value) else "c"](*map(_to_r, value))
    if hasattr(value, "columns"):
        return base["data.frame"](**{str(name): _to_r(value[name]) for name in value}, **{"check.names": False})
    if hasattr(value, "iloc"):
        if value.dtype.kind in "fiub":
            return _to_r(value.to_numpy(float, na_value=np.nan))
        return r.StrSexpVector([r.NA_Character if gap else str(v) for v, gap in zip(value, value.isna(), strict=True)])
    if isinstance(value, np.ndarray) and value.ndim:
        if value.dtype.kind not in "fiu":
            return base["c"](*value.ravel().tolist())
        vector = r.FloatSexpVector.from_memoryview(np.array(value, float).ravel("F").data)
        return vector if value.ndim == 1 else base["array"](vector, _to_r(value.shape))
    if callable(value):
        raise InputError(
            "An R plug-in cannot be given a Python function. Let the truth call it, and return the values."
        )
    return r.NULL if value is None else value.item() if isinstance(value, np.generic | np.ndarray) else value
