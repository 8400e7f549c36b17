"""Text files in the encodings that editors and spreadsheets write, and our own JSON documents."""

import json
import logging
import re
from pathlib import Path
from typing import Any

from bs4 import UnicodeDammit

from mixsnr.errors import InputError, check_format_version, warn
from mixsnr.limits import MAX_TEXT_BYTES

logging.getLogger("bs4.dammit").addHandler(logging.NullHandler())  # it complains of empty files


def read_text(path: Path) -> str:
    """Read a file that a user may have saved, as `decode` does."""
    try:
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise InputError(f"{path}: larger than the limit of 1 GiB for text. Split the file.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    return decode(data, where=path)


def decode(data: bytes, *, where: object) -> str:
    """Return text with \\n line ends, from UTF-8, UTF-16, UTF-32 or else Windows-1252."""
    # A fixed order, because a statistical detector misreads short label files, even in UTF-8.
    found = UnicodeDammit(data, user_encodings=[json.detect_encoding(data), "cp1252", "latin-1"])
    text, encoding = found.unicode_markup or "", found.original_encoding
    if re.search("[\0-\6]", text) or encoding == "latin-1":  # Latin-1 accepts any bytes
        raise InputError(
            f"{where}: not text in a known encoding. Save it as UTF-8, or a workbook as CSV."
        )
    if encoding == "cp1252" and (odd := re.search("(?m)^.*[^\0-~].*", text)):
        line, shown = text.count("\n", 0, odd.start()) + 1, odd[0]
        warn(
            f"{where}, line {line}: not UTF-8, so read as Windows-1252: {shown.strip()[:80]!r}. "
            "If that looks wrong, save the file as UTF-8."
        )
    return re.sub("\r\n?", "\n", text.replace("\ufeff", "").rstrip("\x1a"))


def parse_document(text: str, *, where: object) -> dict[str, Any]:
    """Parse one of mixsnr's own JSON documents, and check its format version."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{where}: not valid JSON ({error}). Restore it from a copy.") from None
    if not isinstance(document, dict):
        raise InputError(f"{where}: not a file that mixsnr wrote. Check the path.")
    check_format_version(document.get("format_version"), where=where)
    return document


def write_text(path: Path, text: str) -> None:
    """Write UTF-8, with \\n line ends on every platform."""
    path.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: Path, document: dict[str, Any]) -> None:
    write_text(path, json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n")
