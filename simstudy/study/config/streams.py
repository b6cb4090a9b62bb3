"""Random streams, named by content, never by position."""

import hashlib
import json
from typing import Any

import numpy as np


def digest(*content: Any) -> str:
    """A stable name for plain data."""
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=repr).encode()).hexdigest()[:32]


def stream(*name: str | int) -> np.random.Generator:
    return np.random.default_rng(int(digest(*name), 16))
