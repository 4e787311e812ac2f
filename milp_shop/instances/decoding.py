"""From a file to text: the one place that knows about sizes, encodings and line ends."""

import codecs
import re
from pathlib import Path

from milp_shop.instances.output import FilePath
from milp_shop.problem import limits
from milp_shop.problem.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an Office file, not text",
    b"\x1f\x8b": "a gzip archive; unpack it first",
    b"%PDF": "a PDF; export the table as .xlsx or CSV",
}


def read_bytes(path: FilePath) -> bytes:
    too_large = InputError(f"the file is larger than the limit of {limits.MAX_FILE_BYTES // 2**20} MB")
    try:
        if Path(path).stat().st_size > limits.MAX_FILE_BYTES:
            raise too_large
        with open(path, "rb") as file:
            data = file.read(limits.MAX_FILE_BYTES + 1)  # A pipe has no size to ask for.
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    if len(data) > limits.MAX_FILE_BYTES:
        raise too_large
    return data


def decode(data: bytes, encoding: str | None = None, *, has_option: bool = False) -> tuple[str, list[str]]:
    """The text with plain line ends, and a note if the encoding had to be assumed.

    `has_option` says that --encoding reaches this file, so that a message may name it.
    """
    for magic, description in _FOREIGN.items():
        if data.startswith(magic):
            raise InputError(f"this is {description}")
    encoding, notes = next((name for mark, name in _MARKS if data.startswith(mark)), encoding), []
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; try utf-8, cp1252 or cp1250") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"the file is not valid {encoding}; save it again as UTF-8") from None
        text = _as_western(data, has_option)
        notes.append("not UTF-8, so read as Windows-1252; if names look wrong, pass --encoding")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x00\x1a")
    if text.count("\n") > limits.MAX_LINES:
        raise InputError(f"the file is larger than the limit of {limits.MAX_LINES:,} lines")
    if not text.strip():
        raise InputError("the file is empty")
    if re.search(r"[\x00-\x08\x0e-\x1a]", text):
        raise InputError("this is not a text file or a workbook")
    return text, notes


def _as_western(data: bytes, has_option: bool) -> str:
    """Windows-1252, unless the result is plainly not Western European text, or is mostly UTF-8 after all."""
    text = data.decode("cp1252", "replace")
    odd = re.search(
        "[^\\x00-\\x7f]{4}|[\u00c2\u00c3][\u00a1-\u00bf\u2010-\u2030]|\ufffd|[a-z][\u00b9\u00b3\u00bf][a-z]", text
    )
    if odd:
        line = text.count("\n", 0, odd.start()) + 1
        advice = (
            "name its code page, such as --encoding cp1250 (Central European), cp1251 (Cyrillic), cp1254 (Turkish), "
            "gb18030 (Chinese) or cp1252"
        )
        raise InputError(
            f"line {line}: the text is neither UTF-8 nor Western European; "
            f"{advice if has_option else 'save it as UTF-8'}"
        )
    return text


def decode_own(data: bytes, encoding: str | None) -> str:
    """A file that we wrote as UTF-8. --encoding is meant for the instance, and counts here only if that fails."""
    try:
        return decode(data, "utf-8")[0]
    except InputError:
        return decode(data, encoding)[0]
