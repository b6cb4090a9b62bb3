"""Result folders: their lock and manifest. Reading a folder parses JSON, CSV and Parquet, and runs nothing."""

import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from simstudy.errors import InputError

FORMAT_VERSION = 3
MANIFEST = "manifest.json"


@contextmanager
def given_or_temporary(out: str | os.PathLike[str] | None) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() if out is None else nullcontext(out) as path:
        yield Path(path)


@contextmanager
def claim(folder: Path, kind: str) -> Iterator[dict[str, Any]]:
    """Hold `folder` for results of this kind, and yield its earlier manifest, if any."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{folder} is a file, or inside one. Give --out a folder.") from None
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(f"Another run is using {folder}. Wait for it, or choose another --out.") from None
    try:
        if (folder / MANIFEST).exists():
            yield read_manifest(folder, kind, finished=False)
        else:
            for name in ("summary.csv", "warnings.csv", "variables.csv", "groups.csv", "sets.csv", "report.html"):
                if (folder / name).exists() and not (folder / "replicates").is_dir():
                    raise InputError(f"{folder / name} is not simstudy's to overwrite. Choose another --out.")
            write_manifest(folder, kind, {"finished": False})
            yield {}
    finally:
        lock.release()


def write_manifest(folder: Path, kind: str, content: dict[str, Any]) -> None:
    manifest = {"format_version": FORMAT_VERSION, "kind": kind, "finished": True} | content
    write_atomically(folder / MANIFEST, json.dumps(manifest, indent=1, default=str).encode() + b"\n")


def read_manifest(folder: Path, *kinds: str, finished: bool = True) -> dict[str, Any]:
    """The manifest, if this release can read the folder and it holds one of `kinds` (or any)."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        version, kind = int(manifest["format_version"]), manifest["kind"]
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} has no {MANIFEST}. Name a folder that simstudy wrote.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{folder / MANIFEST} is damaged, or is not simstudy's. If it is damaged, delete it and run the "
            "study again: its replicates are kept."
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(f"{folder} has format {version}, from a newer simstudy. Upgrade to open it.")
    if kinds and kind not in kinds:
        raise InputError(
            f"{folder} holds results of the kind '{kind}', where '{kinds[0]}' is needed. Use another folder."
        )
    if finished and not manifest.get("finished"):
        raise InputError(f"The run in {folder} did not finish. Run its command again to resume it.")
    return manifest


def result_folders(folder: Path) -> list[Path]:
    """The folder itself if it holds results, or else those in it that do, as after `simstudy reproduce`."""
    inside = sorted(path.parent for path in folder.glob(f"*/{MANIFEST}"))
    return inside if inside and not (folder / MANIFEST).exists() else [folder]


def write_atomically(path: Path, content: bytes, *, durable: bool = True) -> None:
    """A crash or a full disk leaves the old file or the new one, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
