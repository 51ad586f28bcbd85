"""Opening a text file in whatever encoding it was saved."""

from __future__ import annotations

import codecs
import json
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

from verify.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _legacy(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are no UTF-8 come from a legacy code page. Digits are the same in all of them."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("verify-legacy", _legacy)


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:  # UTF-16 with no mark: every other byte of plain text is zero
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def read_lines(path: str | Path) -> Iterator[str]:
    """The lines, each with "\\n" at its end if the file has any line ending there."""
    try:
        with open(path, "rb") as raw:
            encoding = _encoding(raw.read(512))
        with open(path, encoding=encoding, errors="verify-legacy") as stream:
            for number, line in enumerate(stream, 1):
                if "\0" in line:
                    raise InputError(f"{path}, line {number}: a zero byte, so this is no text file")
                yield line.lstrip("\ufeff")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def is_legacy(path: str | Path) -> bool:
    """Whether `read_lines` had to guess at some letters of this file."""
    try:
        content = Path(path).read_bytes()
        content.decode(_encoding(content[:512]))
    except (UnicodeDecodeError, OSError) as error:
        return isinstance(error, UnicodeDecodeError)
    return False


def read_text(path: str | Path) -> str:
    return "".join(read_lines(path))


def read_json(path: str | Path) -> Any:
    """The document, with each number that is no integer as a `Decimal`, so that no digit is lost."""
    try:
        return json.loads(read_text(path), parse_float=Decimal)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is no whole JSON document ({error.msg})") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None
