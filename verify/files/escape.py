"""Keeping users' text as text in each kind of output."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Sequence

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


class RawNumber(str):
    """Digits that go into JSON as a number, for one that has more of them than a float64."""


def one_line(text: object) -> str:
    """With line breaks and control characters spelt out. That also makes it legal in XML."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(text))


def spreadsheet(text: str) -> str:
    """A CSV cell that no spreadsheet takes for a formula."""
    return "'" + one_line(text) if text.lstrip()[:1] in tuple("=+-@") else one_line(text)


def markdown(text: object) -> str:
    entities = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}
    special = r"[\\`*\[\]|~$<>&#@]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(special, lambda match: entities.get(match[0], "\\" + match[0]), one_line(text))


def markdown_block(lines: Iterable[str], language: str = "") -> str:
    """A fenced block that its content cannot close."""
    text = "\n".join(map(one_line, lines))
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}{language}\n{text}\n{fence}"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [[markdown(cell) for cell in row] for row in (header, *rows)]
    lines.insert(1, ["---"] * len(header))
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def plain_table(header: Sequence[str], rows: Iterable[Sequence[object]], right: Sequence[int] = ()) -> str:
    """Aligned columns for a terminal. Those in `right` hold numbers."""
    lines = [[one_line(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join((cell.rjust if i in right else cell.ljust)(widths[i]) for i, cell in enumerate(line)).rstrip()
        for line in lines
    )


def strict_json(document: object, indent: str = "") -> str:
    """JSON with no bare NaN or Infinity: those become the strings "nan", "inf" and "-inf"."""
    inner = indent + "  "
    if isinstance(document, dict) and document:
        items = (f"{inner}{json.dumps(key)}: {strict_json(value, inner)}" for key, value in document.items())
        return "{\n" + ",\n".join(items) + f"\n{indent}}}"
    if isinstance(document, list | tuple) and document:
        return "[\n" + ",\n".join(inner + strict_json(item, inner) for item in document) + f"\n{indent}]"
    if isinstance(document, float) and not math.isfinite(document):
        return json.dumps(repr(float(document)))
    return str(document) if isinstance(document, RawNumber) else json.dumps(document)
