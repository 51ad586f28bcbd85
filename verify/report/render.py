"""Blocks as plain text, as Markdown with its pictures, and as one self-contained HTML page."""

from __future__ import annotations

import base64
import re
from collections.abc import Sequence
from pathlib import Path

from verify.files import escape
from verify.files.atomic import replacing, write_text
from verify.report.blocks import Block, Bullets, Code, Entry, Excerpt, Grid, Heading, Links, Paragraph, Pictures


def as_text(blocks: Sequence[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, Heading | Paragraph):
            parts.append(escape.one_line(block.text))
        elif isinstance(block, Bullets):
            parts.append("\n".join("- " + escape.one_line(item) for item in block.items))
        elif isinstance(block, Entry):
            parts.append("\n   ".join(map(escape.one_line, (block.text, *block.items))))
        elif isinstance(block, Code):
            parts.append("\n".join("    " + escape.one_line(line) for line in block.lines))
        elif isinstance(block, Grid):
            parts.append(escape.plain_table(block.header, block.rows, block.numeric))
    return "\n\n".join(filter(None, parts))


def _markdown(block: Block, folder: str) -> str:
    if isinstance(block, Heading):
        return "#" * block.level + " " + escape.markdown(block.text)
    if isinstance(block, Paragraph):
        return escape.markdown(block.text)
    if isinstance(block, Bullets):
        return "\n".join("- " + escape.markdown(item) for item in block.items)
    if isinstance(block, Entry):
        return as_markdown([Paragraph(block.text), Bullets(block.items)]).rstrip()
    if isinstance(block, Excerpt):
        return as_markdown(block.blocks, folder).rstrip()
    if isinstance(block, Links):
        return " · ".join(f"[{escape.markdown(text)}]({address})" for text, address in block.items)
    if isinstance(block, Code):
        return escape.markdown_block(block.lines, block.language)
    if isinstance(block, Grid):
        return "" if block.folded else escape.markdown_table(block.header, block.rows)
    return "\n".join(f"![{escape.markdown(p.description)}]({folder}/{p.name}.png)" for p in block.items)


def as_markdown(blocks: Sequence[Block], folder: str = "plots") -> str:
    return "\n\n".join(filter(None, (_markdown(block, folder) for block in blocks))) + "\n"


def _pictures_shown(path: Path, folder: str) -> set[Path]:
    text = path.read_text("utf-8", "replace") if path.is_file() else ""
    names = re.findall(rf"^!\[.*\]\({re.escape(folder)}/([^/\n]+\.png)\)$", text, re.MULTILINE)
    return {path.parent / folder / name for name in names}


def write_markdown(path: Path, blocks: Sequence[Block], folder: str = "plots") -> None:
    """The page, and its pictures in `folder` beside it. Those of the page it replaces go with that page."""
    earlier = _pictures_shown(path, folder)
    for picture in (p for block in blocks if isinstance(block, Pictures) for p in block.items):
        with replacing(path.parent / folder / f"{picture.name}.png", binary=True) as stream:
            stream.write(picture.png)
    write_text(path, as_markdown(blocks, folder))
    for stale in earlier - _pictures_shown(path, folder):
        stale.unlink(missing_ok=True)


def as_html(blocks: Sequence[Block], page: bool = True) -> str:
    """A whole page, or without `page` the blocks alone."""
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: escape.one_line(value) if type(value) is str else value,
    )
    templates.filters["base64"] = lambda data: base64.b64encode(data).decode()
    templates.filters["kind"] = lambda block: type(block).__name__
    templates.filters["markdown_lines"] = lambda blocks: as_markdown(blocks).splitlines()
    return templates.get_template("page.html" if page else "blocks.html").render(blocks=blocks)
