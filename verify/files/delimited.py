"""A text table as people save it: any separator, with titles, comments and empty rows.

Each line is a row, the header, a title above it, a comment, or an error that names the line.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from verify.errors import InputError, LimitError
from verify.files.delimited_rows import RowReader
from verify.files.numbers import is_number
from verify.files.sheet import Sheet, fields_of
from verify.files.text_line import (
    FAILED_CELL,
    PROSE,
    SEPARATORS,
    TRAILING_COMMENT,
    Line,
    LineReader,
    Wanted,
    comment_text,
    header_text,
    is_comment,
)

# Every line above the first row is kept and tried as a header, which takes a second for this many.
MAX_LEADING_LINES = 10_000
_EMPTY = re.compile(r"""[\s,;|"':=+_\x1a-]*|\s*```\w*\s*""")  # with rules, and Markdown's fences
# Fortran fills a field with stars when the number does not fit, and may leave no space before it.
_STARS = re.compile(r"(?=.*\*\*)(?=.*\d)[\d\s.,;|*edED+-]*")
_CAPTION = re.compile(r'\s*"?((table|tab\.|figure|fig\.|page|section|run)\s|[^\W\d][\w ]*[=:]\s*\S)', re.IGNORECASE)
# No title ends in a number with this many decimals.
_MEASURED = re.compile(r"[.,]\d{5}")


class NoRowsError(InputError):
    """Nothing in the text looks like a header or a row."""


def _content(lines: Iterable[Line]) -> Iterator[Line]:
    for number, line in lines:
        line = line.rstrip("\n")
        if not _EMPTY.fullmatch(line):
            marked = "#" in line or "!" in line or "//" in line
            plain = not marked or '"' in line or is_comment(line)
            yield number, line if plain else TRAILING_COMMENT.sub("", line)


class _HeadReader(LineReader):
    def _take_header(self, number: int, line: str, test: Callable[[list[str]], bool]) -> bool:
        found = [(s, cells) for s in SEPARATORS if test(cells := self.split(number, line, s))]
        if found:
            self.sheet.header_line, self.header = number, line
            self.sheet.separator, self.sheet.titles = next((pair for pair in found if len(pair[1]) > 1), found[0])
        return bool(found)

    def _is_header(self, titles: list[str]) -> bool:
        """The labels "0,1" alone are a row: the value of many a function at zero."""
        return self.wanted.is_header(titles) or (len(titles) > 2 and bool(self.wanted.for_labels(titles)))

    def _take_header_above(self, above: list[Line], width: int) -> bool:
        """NumPy and gnuplot write the header as a comment, and other comments may follow it."""
        wanted = self.wanted

        def fits(titles: list[str]) -> bool:
            return len(titles) == width and wanted.may_be_header(titles)

        def is_known(titles: list[str]) -> bool:
            return fits(titles) and all(map(wanted.knows, titles))

        comments = [entry for entry in reversed(above) if is_comment(entry[1])]
        tries = [
            *((entry, is_known) for entry in reversed(above)),
            *((entry, wanted.is_header) for entry in comments[:1]),
            *((entry, fits) for entry in above[-1:]),
        ]
        for entry, test in tries:
            if self._take_header(entry[0], header_text(entry[1]), test):
                above.remove(entry)
                return True
        return False

    def _note_unknown_header(self, above: list[Line], separator: str | None, width: int) -> None:
        """Words above the rows, one for each column. Between spaces, one must be a title or as short as a symbol."""
        for number, line in above:
            words = self.split(number, header_text(line), separator)
            symbols = separator is not None or any(len(word) <= 2 or self.wanted.knows(word) for word in words)
            is_remark = PROSE.intersection(words) or any(word.endswith(":") or is_number(word) for word in words)
            if len(words) == width and symbols and not is_remark:
                self.sheet.unknown_header = number, words

    def _take_row(self, number: int, line: str, above: list[Line]) -> bool:
        """Whether the numbers start here. Their header may be the line above, which then leaves `above`."""
        sheet, wanted = self.sheet, self.wanted
        splits = [(separator, self.split(number, line, separator)) for separator in SEPARATORS]
        for separator, cells in splits:
            if len(cells) < 2 or not all(map(is_number, cells)):
                continue
            if not self._take_header_above(above, len(cells)):
                if len(cells) not in wanted.unnamed:
                    continue
                sheet.titles, sheet.positional = list(wanted.unnamed[len(cells)]), True
                self._note_unknown_header(above, separator, len(cells))
                if wanted.for_labels(cells):
                    sheet.account.remarks.append(f"{sheet.where(number)} was judged as a row, not as pandas' labels")
                spaced = splits[-1][1]
                if separator == "," and 1 < len(spaced) < len(cells) and all(map(is_number, spaced)):
                    doubt = "a comma may part the columns or mark the decimals"
                    sheet.guess(number, doubt, "read as a separator", "start the file with a header")
            sheet.separator = separator
            return True
        for _, cells in splits:
            if sum(map(is_number, cells)) < max(2, len(cells) - 1):
                continue
            typo = next((cell for cell in cells if not is_number(cell) and re.search(r"\d", cell)), None)
            if typo and len(cells) in wanted.unnamed:
                raise sheet.error(number, f'"{typo[:40]}" in column {cells.index(typo) + 1} is not a number')
            raise sheet.error(number, f"numbers start here, but no header above names the columns {wanted.description}")
        return False

    def _could_be_row(self, number: int, line: str, below_header: bool) -> bool:
        """For a line of words above the first row. Above a header, only one that starts as a row does."""
        cells, width = self.split(number, line, self.sheet.separator), len(self.sheet.titles)
        if _STARS.fullmatch(line) or FAILED_CELL.match(line):
            return True
        if not below_header or not cells:
            return len(cells) == width and is_number(cells[0])
        if len(cells) == width > 1 and all(set(cell) == {"*"} for cell in cells):
            return True
        if is_number(cells[0]):
            return True
        if is_number(cells[-1]) and _MEASURED.search(cells[-1]):
            return "=" not in line or len(cells) <= width
        return len(cells) <= width and any(map(is_number, cells)) and not _CAPTION.match(line)

    def start(self, lines: Iterator[Line]) -> None:
        """Read up to the header or the first row."""
        sheet = self.sheet
        above: list[Line] = []
        first: list[Line] = []
        for number, line in lines:
            if not is_comment(line):
                if self._take_header(number, line, self._is_header):
                    break
                if self._take_row(number, line, above):
                    first = [(number, line)]
                    break
            above.append((number, line))
            if len(above) > MAX_LEADING_LINES:
                raise LimitError(f"{sheet.path} has no header or row within the limit of {MAX_LEADING_LINES:,} lines")
        else:
            raise NoRowsError(f"{sheet.path} has no rows with the columns {self.wanted.description}")
        comments = [entry for entry in above if is_comment(entry[1])]
        titles = [entry for entry in above if not is_comment(entry[1])]
        for number, line in titles:
            if self._could_be_row(number, line, bool(first)):
                cause = f'"{line.strip()[:40]}" is no row of numbers; if it is a title, start it with #'
                raise sheet.error(number, cause)
        if titles and first:
            sheet.account.remarks.append(
                f"{len(titles):,} of its lines, up to {sheet.where(titles[-1][0])}, are titles"
            )
        sheet.about = fields_of(comment_text(line) for _, line in comments)
        for number, line in above:
            sheet.note_caption(number, comment_text(line))
            if first:
                self.doubt_titles_in(number, line, sheet.titles)
        if above and sheet.positional:  # a line for each column
            self.doubt_titles_in(above[0][0], " ".join(line for _, line in above), sheet.titles)
        rest = itertools.chain(comments if first else [], first, lines)
        sheet.cells = RowReader(sheet, self.wanted, self.header).rows(
            rest, list(sheet.titles), first[0][0] if first else 0
        )


def read(path: Path, lines: Iterable[Line], wanted: Wanted, unit: str = "line") -> Sheet:
    sheet = Sheet(path, unit)
    _HeadReader(sheet, wanted).start(_content(lines))
    return sheet
