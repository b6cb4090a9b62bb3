"""A report's content, and its rendering as one self-contained HTML page."""

import base64
import json
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import jinja2
import pandas as pd

from simstudy.report.tables.markup import TextTable
from simstudy.report.wording.labels import text_of

MAX_ROWS = 2_000


@dataclass(frozen=True)
class Picture:
    """`files` holds the contents by suffix."""

    name: str
    caption: str
    files: dict[str, bytes]


@dataclass(frozen=True)
class Section:
    """`tables` are also written as Markdown and LaTeX. `rows` are only shown."""

    heading: str
    text: list[str] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    tables: list[TextTable] = field(default_factory=list)
    rows: pd.DataFrame | None = None
    code: str | None = None


@dataclass(frozen=True)
class Page:
    title: str
    sections: list[Section]


def provenance_sections(manifest: dict[str, Any]) -> list[Section]:
    settings = {key: manifest[key] for key in ("settings", "config", "components", "data") if manifest.get(key)}
    facts = ("command", "seed", "wall_seconds", "date", "commit", "platform", "blas", "format_version")
    rows = [(key.replace("_", " "), manifest.get(key)) for key in facts] + [*manifest["versions"].items()]
    table = pd.DataFrame([(k, "; ".join(v) if isinstance(v, list) else v) for k, v in rows], columns=["item", "value"])
    return [
        Section("Config", code=json.dumps(settings, indent=2, ensure_ascii=False)),
        Section("Provenance", rows=table.astype(str)),
    ]


def as_html(page: Page) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("simstudy.report.pages", ""),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"text": text_of, "base64": lambda content: base64.b64encode(content).decode()}
    environment.tests["numeric"] = lambda v: isinstance(v, Real) and not isinstance(v, bool) and not pd.isna(v)
    return environment.get_template("page.html").render(page=page, max_rows=MAX_ROWS)
