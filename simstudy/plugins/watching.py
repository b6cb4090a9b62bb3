"""Records which files and libraries each plug-in really uses, so that a later run can tell whether its rows still hold.

Python's audit events show each file that is opened, and wrappers show each import and `os.stat`. A module is imported
once, and may keep what it read, so uses form a graph: a plug-in depends on all that its imports have used.
"""

import builtins
import contextlib
import hashlib
import importlib.util
import os
import sys
import threading
import time
import traceback
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cache, wraps
from pathlib import Path
from stat import S_ISREG
from typing import Any

from simstudy.plugins.libraries import is_users, place_of, version_of
from simstudy.plugins.sources import SOURCE_EVENT, displace, loaded_sources, logic_of

# An input is named FILE + its path, or LIBRARY + its package. Its state is a checksum, a version, or one of these.
FILE, LIBRARY = "file ", "library "
ABSENT, VARIED = "absent", "varied"
Inputs = dict[str, str]

_PATH_ARGUMENT = {"open": 0, "ctypes.dlopen": 0, "sqlite3.connect": 0, "import": 1, SOURCE_EVENT: 0}
_WRITING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND
_BOOKKEEPERS = {
    "linecache",
    "threadpoolctl",
    "numba.core.dispatcher",
    "importlib.metadata",
}  # What they read is no input.
_SYSTEM = ("/proc/", "/sys/", "/dev/")
_MOST_TOLD = 500  # files. Beyond that, reporting them all at each new one would take too long.
_CLOCK_TICK = 0.01  # seconds, by which a file's time may be early
_loaded_version = cache(version_of)  # An upgrade does not reach a library that this process has imported.


def state_of(name: str) -> str:
    """Of an input, as it is now."""
    if name.startswith(LIBRARY):
        return version_of(name.removeprefix(LIBRARY))
    path = Path(name.removeprefix(FILE))
    try:
        with contextlib.suppress(SyntaxError, ValueError):
            if path.suffix == ".py":
                return logic_of(path.read_bytes())
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:32]
    except OSError:
        return ABSENT


def merged(old: Inputs, new: Inputs) -> Inputs:
    return old | {name: state if old.get(name, state) == state else VARIED for name, state in new.items()}


class _Thread(threading.local):
    def __init__(self) -> None:
        self.importing: list[str] = []  # packages, outermost first
        self.is_recording = False


class Watch:
    """While it is `active`, what is used counts for the plug-in that it was last told to `follow`.

    `on_change` is called as soon as there is something new, since the plug-in may crash right after.
    """

    current: "Watch | None" = None

    def __init__(self, on_change: Callable[[], None]) -> None:
        self._on_change, self._is_changed, self._pid, self._folder = on_change, False, os.getpid(), Path.cwd()
        self._plugin: str | None = None
        self._since, self._thread = 0.0, _Thread()
        self._uses: dict[str, set[str]] = defaultdict(set)  # from plug-ins and packages, to packages and files
        self._states: Inputs = {}
        self._stamps: dict[str, Any] = {}
        self._written: set[str] = set()
        self._unwatched = loaded_sources()  # They must be imported again, as in a new worker.

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        _install_hook()
        before = Watch.current, builtins.__import__, importlib.import_module, os.stat
        Watch.current, builtins.__import__, importlib.import_module, os.stat = self, _import, _import_module, _stat
        try:
            yield
        finally:
            self._plugin = None
            Watch.current, builtins.__import__, importlib.import_module, os.stat = before

    def follow(self, plugin: str | None) -> None:
        self._plugin, self._since = plugin, time.time()

    def inputs(self, plugins: Iterable[str], known: Collection[str]) -> Inputs:
        """Of these plug-ins, but for the files with `known` paths, and those that plug-ins wrote themselves."""
        found: Inputs = {}
        seen, waiting = set(), list(plugins)
        while waiting:
            if (name := waiting.pop()) in seen:
                continue
            seen.add(name)
            uses, place = [*self._uses.get(name, ())], place_of(sys.modules.get(name))
            if name in self._states:
                path, state = name.removeprefix(FILE), self._states[name]
                is_made = name in self._written or (state == ABSENT and (self._folder / path).exists())
                found |= {} if is_made or path in known else {name: state}
            elif name not in sys.modules and name.isidentifier() and not uses:  # It may be installed later.
                found[LIBRARY + name] = version_of(name)
            elif name not in sys.modules or (place and is_users(place)):  # a plug-in, or a package of the user's
                waiting += uses
            elif place and name != "simstudy" and (version := _loaded_version(name)):
                found[LIBRARY + name] = version
                waiting += [each for each in uses if each in sys.modules]
        return found

    def importing(self, name: str, importer: dict[str, Any], load: Callable[[], Any]) -> Any:
        package, by = name.partition(".")[0], str(importer.get("__name__"))
        # With runner=inline, other code of the caller's may run during a plug-in, such as a debugger.
        is_callers = getattr(self._unwatched.get(by), "__dict__", None) is importer
        if not self._plugin or self._thread.is_recording or is_callers:
            return load()
        if package in self._unwatched:
            old = {each: self._unwatched.pop(each) for each in [*self._unwatched] if each.split(".")[0] == package}
            displace([each for each, module in old.items() if sys.modules.get(each) is module])
        self._link(package, [by])
        self._thread.importing.append(package)
        try:
            return load()
        finally:
            self._thread.importing.pop()
            self._tell()

    def opening(self, event: str, arguments: tuple[Any, ...]) -> None:
        given = arguments[_PATH_ARGUMENT[event]]
        if not self._plugin or self._thread.is_recording or not isinstance(given, str | bytes | os.PathLike):
            return
        path = Path(os.path.abspath(given := os.fsdecode(given)))
        source = _source_of(path)
        with self._recording():
            if str(path).startswith(_SYSTEM) or not is_users(source):
                return
        if source != path and path.suffix == ".pyc":
            # Python then reads the source. Its own check would miss the second of two edits within a second.
            raise OSError("Compiled copies of the user's modules are not used.")
        callers = {str(frame.f_globals.get("__name__")) for frame, _ in traceback.walk_stack(None)}
        with self._recording():
            if source != path or callers & _BOOKKEEPERS or (path.exists() and not path.is_file()):
                return
            name = FILE + (str(path) if os.path.isabs(given) or Path.cwd() != self._folder else given)
            if event == "open" and arguments[2] & _WRITING:
                self._written.add(name)
            elif event == SOURCE_EVENT:
                self._states[name] = logic_of(arguments[1])
            elif name not in self._written:
                self._read(name, path)
            self._link(name, callers)
        self._tell()

    def _read(self, name: str, path: Path) -> None:
        status = path.stat() if path.exists() else None
        stamp = status and (status.st_mtime_ns, status.st_size)
        if status and name not in self._states and self._since - _CLOCK_TICK <= status.st_mtime <= time.time():
            self._written.add(name)  # by a program that the plug-in has just run
        elif name not in self._states or stamp != self._stamps.get(name):
            state = state_of(FILE + str(path))
            self._states[name] = state if self._states.get(name, state) == state else VARIED
            self._stamps[name], self._is_changed = stamp, True

    def _link(self, used: str, modules: Iterable[str]) -> None:
        first = self._thread.importing[-1] if self._thread.importing else str(self._plugin)
        for user in (first, *(module.partition(".")[0] for module in modules)):
            if used not in self._uses[user] and used not in self._written:
                self._uses[user].add(used)
                self._is_changed = True

    def _tell(self) -> None:
        is_few = len(self._states) <= _MOST_TOLD
        if self._is_changed and is_few and not self._thread.importing and os.getpid() == self._pid:
            self._is_changed = False
            with self._recording():
                self._on_change()

    @contextlib.contextmanager
    def _recording(self) -> Iterator[None]:
        """What we open and import ourselves does not count. A path that cannot be used is for `open` to refuse."""
        self._thread.is_recording = True
        try:
            with contextlib.suppress(OSError, ValueError):
                yield
        finally:
            self._thread.is_recording = False


def _source_of(path: Path) -> Path:
    """Of a .pyc file, or of the numbered draft from which Python makes one. Any other path stays as it is."""
    with contextlib.suppress(ValueError):
        return Path(importlib.util.source_from_cache(str(path).rstrip(".0123456789"))) if ".pyc" in path.name else path
    return path


_IMPORT, _IMPORT_MODULE, _STAT = builtins.__import__, importlib.import_module, os.stat


@wraps(_IMPORT)
def _import(name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
    if level or not Watch.current:  # A relative import stays in its package.
        return _IMPORT(name, globals, locals, fromlist, level)
    return Watch.current.importing(name, globals or {}, lambda: _IMPORT(name, globals, locals, fromlist, level))


@wraps(_IMPORT_MODULE)
def _import_module(name: str, package: str | None = None) -> Any:
    if not Watch.current:
        return _IMPORT_MODULE(name, package)
    first = package if package and name.startswith(".") else name
    return Watch.current.importing(first, sys._getframe(1).f_globals, lambda: _IMPORT_MODULE(name, package))


@wraps(_STAT)
def _stat(path: Any, *, dir_fd: int | None = None, follow_symlinks: bool = True) -> os.stat_result:
    """A library may only look at a file before its compiled code opens it, as pandas does with Parquet."""
    status = _STAT(path, dir_fd=dir_fd, follow_symlinks=follow_symlinks)
    if Watch.current and dir_fd is None and S_ISREG(status.st_mode) and not str(path).endswith((".py", ".pyc")):
        Watch.current.opening("open", (path, "r", os.O_RDONLY))
    return status


@cache
def _install_hook() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event in _PATH_ARGUMENT and Watch.current:
            Watch.current.opening(event, arguments)

    sys.addaudithook(hook)
