"""Text files in the encodings that editors and spreadsheets write."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from surropt.core.errors import InputError

_MIXED = "this line is not UTF-8, unlike others; retype it"
_NOT_TEXT = "this is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEAD_BYTES = 2000  # enough of a file to recognise UTF-16 without a mark
_CHUNK_CHARACTERS = 1 << 20  # read at once, which bounds the memory that a huge file takes


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(-1 if limit is None else limit + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if limit is not None and len(data) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit:,} bytes")
    return data


def decode(data: bytes, source: object) -> str:
    """The text of a file, with `\\n` line ends. `source` names it in errors."""
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            if encoding == "utf-8" and not data.decode(errors="ignore").isascii():
                line = data.count(b"\n", 0, error.start) + 1
                raise InputError(f"{source}:{line}: {_MIXED}") from None
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    raise InputError(f"{source}: {_NOT_TEXT}")


def stream_lines(path: Path) -> Iterator[str]:
    """The lines that `decode` would give, for a file too large to hold. It is read twice, first for its encoding."""
    try:
        with path.open(encoding=_encoding_of(path)) as file:
            yield from (line for line in file if line != "\x1a")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _encoding_of(path: Path) -> str:
    with path.open("rb") as file:
        encodings = _encodings(file.read(_HEAD_BYTES))
    for encoding in encodings:
        has_accents, first_bad, line = False, 0, 1
        with path.open(encoding=encoding, errors="replace") as file:
            while chunk := file.read(_CHUNK_CHARACTERS):
                if bad := re.search("[\0\ufffd]", chunk):
                    first_bad = first_bad or line + chunk.count("\n", 0, bad.start())
                has_accents |= not chunk.replace("\ufffd", "").isascii()
                line += chunk.count("\n")
        if not first_bad:
            return encoding
        if encoding == "utf-8" and has_accents:
            raise InputError(f"{path}:{first_bad}: {_MIXED}")
    raise InputError(f"{path}: {_NOT_TEXT}")


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:_HEAD_BYTES]
    if head.count(0) > len(head) / 4:  # UTF-16 without a mark: every other byte of Latin text is zero
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be",)
    return ("utf-8", "cp1252")
