"""The riboflavin data of Bühlmann, Kalisch and Meier (2014), provided by DSM and shipped with R's hdi."""

import os
import time
import warnings
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from simstudy.errors import InputError

FILE = "riboflavin.RData"
URL = f"https://raw.githubusercontent.com/cran/hdi/3eb71fb52b3c0f5213b1283d5f0317b91f6a133a/data/{FILE}"
SHA256 = "ff5c2257a46367992cfb329041ffb5fef77663761811fef8c55043c274d8d2c5"
_TIMEOUT_SECONDS = 5
_RETRY_SECONDS = 60  # Several studies in a row then wait for one failed download, not for one each.
_failures: dict[tuple[str, Path], tuple[float, str]] = {}


class DataUnavailableError(InputError):
    """A data set is not on disk, and could not be downloaded."""


@dataclass(frozen=True)
class Riboflavin:
    """X: 71×4088 log expression levels of `genes`; y: the log production rate. Both are read-only."""

    X: np.ndarray
    y: np.ndarray
    genes: tuple[str, ...]


def data_folder() -> Path:
    """SIMSTUDY_DATA if it is set, or else the user's cache."""
    import pooch

    return Path(os.environ.get("SIMSTUDY_DATA") or pooch.os_cache("simstudy")).expanduser()


def load_riboflavin() -> Riboflavin:
    """Read the riboflavin data from the data folder, after downloading it there if need be.

    Returns
    -------
    Riboflavin
        With `X`, `y` and `genes`.

    Examples
    --------
    >>> load_riboflavin().X.shape
    (71, 4088)
    """
    import pooch

    path = data_folder() / FILE
    if not path.exists():
        download(URL, SHA256, path)
    elif pooch.file_hash(str(path)) != SHA256:
        raise InputError(f"{path} is damaged or is another file: its checksum differs. Replace it from {URL}")
    return _read(path)


def download(url: str, sha256: str, path: Path) -> None:
    """Fetch `url`; the file appears at `path` only once its checksum is verified."""
    import pooch

    when, message = _failures.get((url, path), (0, ""))
    if message and time.monotonic() < when + _RETRY_SECONDS:
        raise DataUnavailableError(message)
    try:
        if os.environ.get("SIMSTUDY_OFFLINE"):
            raise OSError("SIMSTUDY_OFFLINE is set")
        downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
        pooch.retrieve(url, f"sha256:{sha256}", fname=path.name, path=path.parent, downloader=downloader)
    except (OSError, ValueError) as error:
        reason = "its checksum is wrong" if "hash" in str(error) else _short(error)
        message = (
            f"{path.name} is not in {path.parent}, and downloading it failed ({reason}). Fetch {url} "
            "into that folder, or set SIMSTUDY_DATA to a folder that holds it."
        )
        _failures[url, path] = time.monotonic(), message
        raise DataUnavailableError(message) from None


def _short(error: Exception) -> str:
    return str(error) if len(str(error)) < 100 else type(error).__name__


@lru_cache(maxsize=1)
def _read(path: Path) -> Riboflavin:
    import rdata

    with warnings.catch_warnings():
        # rdata cannot build a data frame with a matrix column, and warns when told not to try.
        warnings.filterwarnings("ignore", "Missing constructor")
        frame = rdata.read_rda(path, constructor_dict={})["riboflavin"]
    X, y = np.ascontiguousarray(frame["x"], dtype=float), np.array(frame["y"], dtype=float)
    X.flags.writeable = y.flags.writeable = False
    return Riboflavin(X, y, tuple(map(str, frame["x"].coords[frame["x"].dims[1]].values)))
