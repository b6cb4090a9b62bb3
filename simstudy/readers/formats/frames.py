"""Formats that pandas, rdata or scikit-learn reads: Stata, SAS, R's rds and RData, and libsvm."""

import io
import re
import warnings
from typing import Any

from simstudy.errors import InputError
from simstudy.readers.text.limits import check_shape
from simstudy.readers.text.table import Column, Format, Table

_SAS_ZERO = 16.0**-65  # what pandas makes of 0 in a transport file


def load(chunks: list[bytes], source: str) -> Table | None:
    for pattern, name, read, convert in _FORMATS:
        if re.match(pattern, chunks[0][:10_000]):
            try:
                with warnings.catch_warnings(action="ignore"):
                    frame = read(b"".join(chunks), source)
                check_shape(source, *frame.shape)
                return _table(frame, source, name)
            except InputError:
                raise
            except Exception as error:  # each library has errors of its own
                raise InputError(
                    f"{source} is {name}, but damaged or not a plain table. Write it as CSV, with `{convert}`."
                ) from error
    return None


def _table(frame: Any, source: str, name: str) -> Table:
    if frame.empty:
        raise InputError(f"{source} has no data.")
    columns = [Column.of(key, values, number) for number, (key, values) in enumerate(frame.items(), 1)]
    if frame.index.dtype.kind not in "iu":
        columns.insert(0, Column.of("", frame.index.to_series(), 0))
    return Table(source, columns, range(1, len(frame) + 1), format=Format(name))


def _stata(data: bytes, source: str) -> Any:
    import pandas as pd

    return pd.read_stata(io.BytesIO(data))


def _sas(data: bytes, source: str) -> Any:
    import pandas as pd

    kind: Any = "xport" if data.startswith(b"HEADER") else "sas7bdat"
    return pd.read_sas(io.BytesIO(data), format=kind, encoding="latin-1").replace(_SAS_ZERO, 0.0)


def _r(data: bytes, source: str) -> Any:
    import pandas as pd
    import rdata

    is_workspace = data.startswith(b"RD")
    value = rdata.conversion.convert(rdata.parser.parse_data(data, extension=".rda" if is_workspace else ".rds"))
    if is_workspace:
        (value,) = value.values()
    if value.ndim != 2:
        raise ValueError
    return value.to_pandas() if hasattr(value, "to_pandas") else pd.DataFrame(value)


def _libsvm(data: bytes, source: str) -> Any:
    import pandas as pd
    from sklearn.datasets import load_svmlight_file

    X, y = load_svmlight_file(io.BytesIO(data), zero_based=True)
    check_shape(source, *X.shape)
    frame = pd.DataFrame(X.toarray()).iloc[:, int(0 not in X.indices) :]
    return frame.assign(label=y)


# The pattern with which a file starts, the format's name, its reader, and how to convert a file that this fails on.
_FORMATS = [
    (rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01\0", "a Stata file", _stata, "export delimited"),
    (rb"HEADER RECORD\*{7}LIB|\0{12}\xc2\xea\x81\x60", "a SAS file", _sas, "proc export"),
    (rb"(RD[XA][23]\n)?(X\n\0\0\0[\2\3]|A\n[23]\n\d{6}\n)", "an R file (rds or RData)", _r, "write.csv"),
    (
        rb"(#.*\n|[-+\d.e]+ *\r?\n)*[-+\d.e]+[ \t]+(qid:\d+ )?\d+:[-+\d.eE]+\s",
        "a libsvm file, whose response is named 'label'",
        _libsvm,
        "sklearn.datasets.load_svmlight_file",
    ),
]
