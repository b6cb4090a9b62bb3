"""What a manifest says about the software and the machine. None of it identifies the user."""

import contextlib
import hashlib
import json
import os
import platform
import re
import shlex
import subprocess
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path, PurePath
from typing import Any

from threadpoolctl import threadpool_info

from simstudy.errors import without_paths

_PACKAGES = ("simstudy", "numpy", "scipy", "numba", "scikit-learn", "pandas", "joblib", "hydra-core")


def provenance() -> dict[str, Any]:
    blas = [info for info in threadpool_info() if info["user_api"] == "blas"]
    return {
        "date": datetime.now(UTC).date().isoformat(),
        "commit": _commit(),
        "versions": {"python": platform.python_version(), **{p: metadata.version(p) for p in _PACKAGES}},
        "blas": sorted({f"{b['internal_api']} {b['version']} {b.get('architecture', '')}".strip() for b in blas}),
        "platform": f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores",
    }


def command_line(words: Sequence[str]) -> str:
    """The command with these arguments, less paths and the runner's parameters, which name hosts and accounts."""
    kept = [word for word in anonymous(list(words)) if not re.match(r"\+*runner[.=]", word)]
    return shlex.join(["simstudy", *kept])


def anonymous(value: Any) -> Any:
    """Plain data with each path cut to its file name, and each inlined file replaced by its checksum."""
    if isinstance(value, dict):
        return {key: anonymous(Path(v) if key == "path" and isinstance(v, str) else v) for key, v in value.items()}
    if isinstance(value, list | tuple):
        return [anonymous(item) for item in value]
    if isinstance(value, PurePath):
        return value.name
    if not isinstance(value, str):
        return value
    if "\n" in value.strip():
        return f"sha256:{hashlib.sha256(value.encode()).hexdigest()[:16]}"
    key, equals, rest = value.rpartition("=")
    if os.sep in rest and (os.path.isabs(rest) or os.path.exists(rest)):
        return key + equals + Path(rest).name
    return without_paths(value)


def _commit() -> str | None:
    """Of simstudy itself, if it runs from a checkout or was installed from git."""
    checkout = Path(__file__).parents[3]
    with contextlib.suppress(OSError, KeyError, subprocess.SubprocessError):
        if (checkout / ".git").exists():
            command = ["git", "rev-parse", "HEAD"]
            # Rewriting the committed results does not make the code that wrote them another.
            edits = ["git", "--no-optional-locks", "status", "--porcelain", "--", "simstudy", "conf"]
            commit, edited = (
                subprocess.check_output(words, cwd=checkout, text=True, stderr=subprocess.DEVNULL, timeout=10)
                for words in (command, edits)
            )
            return commit.strip() + ("-dirty" if edited else "")
        origin = metadata.distribution("simstudy").read_text("direct_url.json") or "{}"
        return str(json.loads(origin)["vcs_info"]["commit_id"])
    return None
