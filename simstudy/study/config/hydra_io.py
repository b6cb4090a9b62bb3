"""All use of Hydra: YAML files and override strings go in, plain dicts and lists come out."""

import codecs
import io
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import QuotedString
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simstudy.errors import InputError, suggest
from simstudy.study.config.keys import MAX_CELLS, OFFERS
from simstudy.study.config.sizes import check_brackets, check_count, check_yaml

_PACKAGE = Path(__file__).parents[2]
# A wheel holds conf/ inside the package, and a checkout beside it.
BUILT_IN = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
GROUPS = ("study", *OFFERS)
_UNREADABLE = (HydraException, OmegaConfBaseException, yaml.YAMLError, OSError, ValueError, RecursionError)


@dataclass(frozen=True)
class Override:
    """`values` has several entries for a sweep, as in `a,b` or `range(…)`; a list is one value."""

    key: str
    values: list[Any]


def parse_override(text: str) -> Override:
    """Read `key=value` in Hydra's grammar. A leading `+` is allowed and means nothing; `~key` sets null."""
    key, equals, value = text.lstrip("+").partition("=")
    if key.startswith("~"):
        return Override(key[1:], [None])
    if not (key and equals):
        raise InputError(f"'{text}' is not of the form key=value, as in study={text} or rho=0,0.5.")
    return Override(key, parse_values(key, value))


def parse_values(key: str, text: str) -> list[Any]:
    check_brackets(text, f"The value of {key}")
    if "range(" in text and re.search(r"\b(sort|shuffle)\(", text):  # Hydra would expand the range first.
        for inner in re.findall(r"range\([^()]*\)", text):
            parse_values(key, inner)
    # Hydra's lexer refuses many characters that file and column names have.
    may_be_name = key == "design" or "." in key
    if may_be_name and re.search(r"[^\x00-\x7f]|\\", text) and text[0] not in "[{'\"":
        return text.split(",")
    try:
        override = OverridesParser.create().parse_override(f"key={text}")
        if not override.is_sweep_override():
            return [override.value()]
        values = list(map(_plain, islice(override.sweep_iterator(), MAX_CELLS + 1)))
    except (HydraException, ValueError, OverflowError) as error:
        if may_be_name:
            return text.split(",")
        raise InputError(
            f"Cannot read {key}={text} ({str(error).splitlines()[0]}). "
            "Write a value, a,b or [a,b] or range(start,stop,step)."
        ) from None
    check_count(len(values), f"{key}={text[:60]}")
    return values


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    return value.text if isinstance(value, QuotedString) else value


class ConfigFolders:
    """The user's config folders and the built-in one. The first that has a file wins."""

    def __init__(self, folders: Sequence[Path]) -> None:
        for folder in folders:
            if not folder.is_dir():
                raise InputError(f"The config folder {folder} does not exist. Check --config-dir.")
        self.own = [folder.resolve() for folder in folders]
        self.files = {
            f"{group}/{path.stem}": path
            for folder in reversed([*self.own, BUILT_IN])
            for group in GROUPS
            for suffix in ("yml", "yaml")
            for path in sorted((folder / group).glob(f"*.{suffix}"))
        }

    @property
    def code_folders(self) -> list[Path]:
        """Where a plug-in's files may be: in or beside a config folder, or in the working directory."""
        near = [path for folder in self.own for path in (folder, *(folder / g for g in GROUPS), folder.parent)]
        return [*near, Path.cwd()]

    def names(self, group: str) -> list[str]:
        return sorted(key.partition("/")[2] for key in self.files if key.startswith(f"{group}/"))

    def defaults(self) -> dict[str, Any]:
        """The built-in config.yaml, with what any of the user's changes."""
        merged: dict[str, Any] = {}
        for folder in reversed([*self.own, BUILT_IN]):
            if (folder / "config.yaml").is_file():
                merged |= _load(folder / "config.yaml")
        return merged

    def read(self, group: str, name: str) -> dict[str, Any]:
        """One file of a group, composed with its `defaults` list, and not yet interpolated."""
        if f"{group}/{name}" not in self.files:
            raise InputError(
                f"Unknown {group} '{name}'. {suggest(name, self.names(group))} "
                f"Your own goes in DIR/{group}/{name}.yaml, with --config-dir DIR."
            )
        content = _load(self.files[f"{group}/{name}"])
        if "defaults" not in content:
            return content
        with _explained(f"{group}/{name}.yaml"), self._hydra():
            composed: Any = OmegaConf.to_container(compose(f"{group}/{name}"))
        # Files without `# @package _global_` land under their group's name.
        return composed.pop(group, {}) | composed if group == "study" else composed.get(group, composed)

    def interpolate(self, node: dict[str, Any], root: dict[str, Any], where: str) -> dict[str, Any]:
        """Resolve `${key}` against `root`, and `${text:FILE}` to the content of that file."""
        if "${" not in str(node) and "???" not in str(node):
            return node
        OmegaConf.register_new_resolver("text", self._text, replace=True)
        with _explained(where):
            tree = OmegaConf.create({**root, "_": node})
            resolved: Any = OmegaConf.to_container(tree["_"], resolve=True, throw_on_missing=True)
        return resolved

    def _text(self, name: str) -> str:
        for folder in self.code_folders:
            if (folder / name).is_file():
                return _read_text(folder / name)
        raise InputError(f"{name} is not in or beside the config folder, nor in the working directory")

    @contextmanager
    def _hydra(self) -> Iterator[None]:
        # Hydra would prefer built-in files to the user's, so it is given one folder with the winners.
        callers, GlobalHydra.instance().hydra = GlobalHydra.instance().hydra, None
        try:
            with tempfile.TemporaryDirectory() as merged:
                for key, path in self.files.items():
                    Path(merged, key).parent.mkdir(exist_ok=True)
                    with suppress(yaml.YAMLError):  # Hydra reports that, if it needs the file.
                        check_yaml(_read_text(path), path.name)
                    Path(merged, f"{key}.yaml").write_text(_read_text(path), "utf-8")
                with initialize_config_dir(merged, version_base="1.3"):
                    yield
        finally:
            GlobalHydra.instance().hydra = callers


def to_yaml(config: dict[str, Any]) -> str:
    return yaml.safe_dump(config, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _read_text(path: Path) -> str:
    content = path.read_bytes()
    try:
        return content.decode(
            "utf-16" if content[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"
        ).replace("\r\n", "\n")
    except UnicodeDecodeError:
        raise InputError(f"{path.name} is not Unicode text. Save it as UTF-8.") from None


def _load(path: Path) -> dict[str, Any]:
    with _explained(str(path)):
        check_yaml(text := _read_text(path), "the file")
        content: Any = OmegaConf.to_container(OmegaConf.load(io.StringIO(text)))
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold `key: value` lines, not a list.")
    return content


@contextmanager
def _explained(where: str) -> Iterator[None]:
    try:
        yield
    except _UNREADABLE as error:
        cause = " ".join(re.split(r"\n\s*(?:full_key|Config search path)", str(error))[0].split())
        raise InputError(f"Cannot read {where}: {cause.replace(' _.', ' ')}") from None
