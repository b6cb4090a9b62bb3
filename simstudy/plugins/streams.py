"""Random streams, named by content, never by position."""

import hashlib
import json
from typing import Any

import numpy as np

_ENCODER = json.JSONEncoder(sort_keys=True, default=repr)


def digest(*content: Any) -> str:
    """A stable name for plain data."""
    return hashlib.sha256(_ENCODER.encode(content).encode()).hexdigest()[:32]


def stream(*name: str | int) -> np.random.Generator:
    """Seeded by the digest as one large number. NumPy is slow to cut that into words, so it is given the words."""
    return np.random.Generator(np.random.PCG64(np.frombuffer(bytes.fromhex(digest(*name))[::-1], "<u4")))
