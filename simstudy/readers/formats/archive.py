"""A zip file that holds one table."""

import io
import re
import zipfile
from pathlib import PurePosixPath

from simstudy.errors import InputError
from simstudy.readers.text.limits import check_size
from simstudy.readers.text.unpacking import read_limited
from simstudy.readers.wording import listed

_LITTER = re.compile(r"(.*/)?(__MACOSX/.*|\.[^/]*|~\$[^/]*|Thumbs\.db|desktop\.ini|Icon\r|)", re.I | re.S)
_PAPERS = re.compile(r"(.*/)?(read_?me|licen[cs]e|citation|manifest|md5sums?)(\.\w+)?|.*\.(md|pdf|html?|md5)", re.I)
_DOCUMENT_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}


def unpack(chunks: list[bytes], name: str) -> tuple[list[bytes], str] | None:
    if not chunks[0].startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    try:
        archive = zipfile.ZipFile(io.BytesIO(b"".join(chunks)))
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return None  # it may have been a workbook, whose reader has the message for both
    with archive:
        if _DOCUMENT_PARTS.intersection(archive.namelist()):
            return None
        chunks.clear()
        member = _only_table(archive, name)
        check_size(name, member.file_size, "bytes")
        if member.flag_bits & 1:
            raise InputError(f"{name} is protected by a password. Unpack it first.")
        try:
            with archive.open(member) as stream:
                return read_limited(stream, name), PurePosixPath(_path(member)).name
        except InputError:
            raise
        except Exception as error:  # each way of compressing has errors of its own
            raise InputError(f"{name} is a damaged or unsupported zip file. Copy it again, or unpack it.") from error


def _only_table(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    files = [member for member in archive.infolist() if not _LITTER.fullmatch(_path(member))]
    files = [member for member in files if not _PAPERS.fullmatch(_path(member))] or files
    if not files:
        raise InputError(f"{name} is a zip file with no table in it.")
    if len(files) > 1:
        names = listed(list(map(_path, files)))
        raise InputError(f"{name} holds {len(files):,} files ({names}). Unpack it, and name the one to read.")
    return files[0]


def _path(member: zipfile.ZipInfo) -> str:
    return member.filename.replace("\\", "/")
