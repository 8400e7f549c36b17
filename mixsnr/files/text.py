"""Text files in the encodings that editors and spreadsheets write, and our own JSON documents."""

import codecs
import json
from pathlib import Path
from typing import Any

from mixsnr.errors import InputError, check_format_version, warn
from mixsnr.limits import MAX_TEXT_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    try:
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise InputError(f"{path}: larger than the limit of 1 GiB for text. Split the file.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    return decode(data, where=path)


def decode(data: bytes, *, where: object) -> str:
    """Text with \\n line ends, from UTF-8, UTF-16, UTF-32 or, with a warning, Windows-1252."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{where}: a workbook or an archive, not text. Save it as CSV (UTF-8).")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and 4 * head.count(0) > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        text = "\0" if encoding else "\n".join(map(_decode_line, data.split(b"\n")))
        if "\0" not in text:
            shown = text.split("\n")[line - 1].strip()[:80]
            warn(
                f"{where}, line {line}: not UTF-8, so read as Windows-1252: {shown!r}. "
                "If that looks wrong, save the file as UTF-8."
            )
    text = text.rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{where}: not text in a known encoding. Save it as UTF-8.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def _decode_line(line: bytes) -> str:
    """Line by line, so that one stray byte does not garble a file that is otherwise UTF-8."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace").replace("\ufffd", "\0")


def parse_document(text: str, *, where: object) -> dict[str, Any]:
    """One of mixsnr's own JSON documents, with its format version checked."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{where}: not valid JSON ({error}). Restore it from a copy.") from None
    if not isinstance(document, dict):
        raise InputError(f"{where}: not a file that mixsnr wrote. Check the path.")
    check_format_version(document.get("format_version"), where=where)
    return document


def write_text(path: Path, text: str) -> None:
    """UTF-8 with \\n line ends on every platform."""
    path.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: Path, document: dict[str, Any]) -> None:
    write_text(path, json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n")
