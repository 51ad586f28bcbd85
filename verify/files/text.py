"""Opening a text file in whatever encoding it was saved."""

from __future__ import annotations

import codecs
import contextlib
import functools
import io
import json
import re
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

from verify.errors import InputError, LimitError
from verify.files.packed import open_bytes

# Room for a row of a hundred numbers of ten thousand digits each.
MAX_LINE = 1_000_000
# A JSON document is held whole, and takes about ten times its size in memory.
MAX_DOCUMENT = 500_000_000
_JSON_START = re.compile(r"[^\s\x1a]")


def _legacy(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are no UTF-8 come from a legacy code page. Digits are the same in all of them."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("verify-legacy", _legacy)


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:  # UTF-16 with no mark: every other byte of plain text is zero
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


@contextlib.contextmanager
def _open_text(path: str | Path) -> Iterator[io.TextIOWrapper]:
    with open_bytes(path) as raw:
        encoding = _encoding(raw.read(512))
        raw.seek(0)
        with io.TextIOWrapper(raw, encoding, "verify-legacy") as stream:
            yield stream


def read_lines(path: str | Path) -> Iterator[str]:
    """The lines, each with "\\n" at its end if the file has any line ending there."""
    with _open_text(path) as stream:
        for number, line in enumerate(iter(functools.partial(stream.readline, MAX_LINE + 1), ""), 1):
            if "\0" in line:
                raise InputError(f"{path}, line {number}: a zero byte, so this is no text file")
            if len(line) > MAX_LINE:
                raise LimitError(f"{path}, line {number} is past the limit of {MAX_LINE:,} characters")
            yield line.lstrip("\ufeff")


def is_legacy(path: str | Path) -> bool:
    """Whether `read_lines` had to guess at some letters of this file."""
    try:
        with open_bytes(path) as raw:
            content = raw.read()
        content.decode(_encoding(content[:512]))
    except (UnicodeDecodeError, InputError) as error:
        return isinstance(error, UnicodeDecodeError)
    return False


def read_text(path: str | Path) -> str:
    return "".join(read_lines(path))


@contextlib.contextmanager
def _json_text(path: str | Path) -> Iterator[str]:
    """JSON may well be one long line, so only its whole size is limited."""
    with _open_text(path) as stream:
        text = stream.read(MAX_DOCUMENT + 1).lstrip("\ufeff")
    if len(text) > MAX_DOCUMENT:
        raise LimitError(f"{path} is past the limit of {MAX_DOCUMENT:,} characters for JSON")
    try:
        yield text
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is no whole JSON document ({error.msg})") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"{path}: {str(error).partition(';')[0]}") from None


def read_json(path: str | Path) -> Any:
    """The document, with each number that is no integer as a `Decimal`, so that no digit is lost."""
    with _json_text(path) as text:
        return json.loads(text, parse_float=Decimal)


def _object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    found = dict(pairs)
    if len(found) < len(pairs):  # the later one would hide the earlier
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f'an object has the key "{key[:40]}" twice')
    return found


def read_json_cells(path: str | Path) -> object:
    """The document, with every number as it is spelt. Several, as in JSON Lines, make a list."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_object)
    documents, end = [], 0
    with _json_text(path) as text:
        while start := _JSON_START.search(text, end):
            document, end = decoder.raw_decode(text, start.start())
            documents.append(document)
    return documents[0] if len(documents) == 1 else documents
