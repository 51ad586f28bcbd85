"""The blocks that a document is made of. Markdown and HTML are two renderings of one list of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple


class Heading(NamedTuple):
    text: str
    level: int = 2


class Paragraph(NamedTuple):
    text: str


class Bullets(NamedTuple):
    items: Sequence[str]


class Entry(NamedTuple):
    """A line, and the few that belong close under it."""

    text: str
    items: Sequence[str]


class Links(NamedTuple):
    """(text, address) of other Markdown pages."""

    items: Sequence[tuple[str, str]]


class Code(NamedTuple):
    lines: Sequence[str]
    language: str = ""


class Grid(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[int] = ()
    folded: str = ""  # a long table is folded under this title in HTML, and left out of Markdown


class Picture(NamedTuple):
    name: str
    description: str
    png: bytes


class Pictures(NamedTuple):
    """Side by side where there is room."""

    items: Sequence[Picture]


class Excerpt(NamedTuple):
    """A part that stands by itself. HTML offers its Markdown to copy."""

    blocks: Sequence[Block]


Block = Heading | Paragraph | Bullets | Entry | Links | Code | Grid | Pictures | Excerpt
