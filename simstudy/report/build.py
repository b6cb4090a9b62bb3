"""Write a result folder's figures, tables and HTML page, from its manifest and CSV files alone."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from simstudy.errors import InputError
from simstudy.report.pages.analysis import analysis_page
from simstudy.report.pages.audit import audit_page
from simstudy.report.pages.page import Page, as_html
from simstudy.report.pages.study import study_page
from simstudy.report.tables.markup import as_latex, as_markdown
from simstudy.study.storage.folder import read_manifest, write_atomically

Pages = Mapping[str, Callable[[Path, dict[str, Any]], Page]]
_PAGES: Pages = {"study": study_page, "analysis": analysis_page, "audit": audit_page}
# Lists what the last report wrote, so that the next can remove what is outdated and nothing of the user's.
_INDEX = ".report-files"


def write_report(folder: Path, more: Pages | None = None) -> Path:
    """Returns the page's path. `more` makes the pages of a client's own kinds of folder."""
    pages = {**_PAGES, **(more or {})}
    manifest = read_manifest(folder, *pages)
    try:
        page = pages[manifest["kind"]](folder, manifest)
    except KeyError as error:
        raise InputError(f"The results in {folder} lack {error}. Run their command again to rebuild them.") from None
    files: dict[str, bytes] = {}
    for section in page.sections:
        for picture in section.pictures:
            files |= {f"figures/{picture.name}.{suffix}": content for suffix, content in picture.files.items()}
        for table in section.tables:
            files[f"tables/{table.name}.md"] = as_markdown(table).encode()
            files[f"tables/{table.name}.tex"] = as_latex(table).encode()
    earlier = (folder / _INDEX).read_text("utf-8", "replace").split() if (folder / _INDEX).is_file() else []
    for name in set(earlier) - set(files):
        if re.fullmatch(r"(figures|tables)/\w[\w.-]*", name):
            (folder / name).unlink(missing_ok=True)
    files |= {_INDEX: "".join(f"{name}\n" for name in files).encode(), "report.html": as_html(page).encode()}
    for name, content in files.items():
        write_atomically(folder / name, content)
    return folder / "report.html"
