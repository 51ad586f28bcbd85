"""A text table as people save it: any separator, with titles, comments and empty rows.

Each line is a row, the header, a title above it, a comment, or an error that names the line.
"""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from verify.errors import InputError, LimitError
from verify.files.numbers import is_number
from verify.files.sheet import COMMENTED_OUT, END, Cells, Sheet, fields_of, quoted
from verify.files.titles import plain_name

# None stands for runs of spaces.
SEPARATORS = ("\t", ";", "|", ",", None)
# Every line above the first row is kept and tried as a header, which takes a second for this many.
MAX_LEADING_LINES = 10_000
_COMMENT = re.compile(r'\s*"?(#+|%+|!+|//+)')
# What a spreadsheet shows in place of a number, in any language: #VALUE!, #DIV/0!, #NAME?, #N/A, #NV.
_FAILED_CELL = re.compile(r'\s*"?#(¡?¿?[A-ZÀ-Þ][A-ZÀ-Þ/0_]*[!?]|N/[ABD]|NV)(?![^\s",;|])')
_TRAILING_COMMENT = re.compile(r"\s(#|//|!)(\s.*|$)")
_EMPTY = re.compile(r"""[\s,;|"':=+_\x1a-]*|\s*```\w*\s*""")  # with rules, and Markdown's fences
# Fortran fills a field with stars when the number does not fit, and may leave no space before it.
_STARS = re.compile(r"(?=.*\*\*)(?=.*\d)[\d\s.,;|*edED+-]*")
_CAPTION = re.compile(r'\s*"?((table|tab\.|figure|fig\.|page|section|run)\s|[^\W\d][\w ]*[=:]\s*\S)', re.IGNORECASE)
# No title ends in a number with this many decimals.
_MEASURED = re.compile(r"[.,]\d{5}")
# A line with one of these words is a sentence, such as "I0(x) for x up to 20".
PROSE = frozenset(("of", "for", "to", "the", "and", "from", "with", "at", "in", "vs", "versus", "against", "="))
_NUMBER_START = re.compile(r"""[\s,;|"+-]\d""")
_HEADER_LABEL = re.compile(r"^(columns?|cols|fields|format|header)\s*[:=]\s*", re.IGNORECASE)

Line = tuple[int, str]


class Wanted(NamedTuple):
    """How to know the header of one kind of file."""

    description: str  # of its columns, for messages
    is_header: Callable[[list[str]], bool]
    # A weaker test, for a line that stands directly above the numbers and has as many cells.
    may_be_header: Callable[[list[str]], bool]
    unnamed: Mapping[int, tuple[str, ...]]  # the titles of a file with no header, by its count of columns
    knows: Callable[[str], bool] = lambda title: True  # whether a word is sure to be the title of a column

    def for_labels(self, titles: list[str]) -> list[str] | None:
        """The titles that pandas' labels 0, 1, … stand for, perhaps behind the empty title of its index."""
        index = titles[:1] if titles[:1] == [""] else []
        labels = titles[len(index) :]
        if len(labels) in self.unnamed and labels == list(map(str, range(len(labels)))):
            return [*index, *self.unnamed[len(labels)]]
        return None


class NoRowsError(InputError):
    """Nothing in the text looks like a header or a row."""


def _split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^ \t]+', line)]
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line)) and not _FAILED_CELL.match(line)


def _comment_text(line: str) -> str:
    return line.strip(' \t",;|').lstrip("#%!/").strip()


def _header_text(line: str) -> str:
    return _HEADER_LABEL.sub("", _comment_text(line))


def _names(titles: Iterable[str]) -> list[str]:
    return [name for name in map(plain_name, titles) if name]


class _Reader:
    def __init__(self, sheet: Sheet, lines: Iterable[Line], wanted: Wanted) -> None:
        self.sheet, self.wanted = sheet, wanted
        self.lines = self._content(lines)
        self.header = ""  # its line, as it stands

    @staticmethod
    def _content(lines: Iterable[Line]) -> Iterator[Line]:
        for number, line in lines:
            line = line.rstrip("\n")
            if not _EMPTY.fullmatch(line):
                marked = "#" in line or "!" in line or "//" in line
                plain = not marked or '"' in line or _is_comment(line)
                yield number, line if plain else _TRAILING_COMMENT.sub("", line)

    def split(self, number: int, line: str, separator: str | None) -> list[str]:
        try:
            return _split(line, separator)
        except csv.Error as error:
            raise self.sheet.error(number, error) from None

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

        comments = [entry for entry in reversed(above) if _is_comment(entry[1])]
        tries = [
            *((entry, is_known) for entry in reversed(above)),
            *((entry, wanted.is_header) for entry in comments[:1]),
            *((entry, fits) for entry in above[-1:]),
        ]
        for entry, test in tries:
            if self._take_header(entry[0], _header_text(entry[1]), test):
                above.remove(entry)
                return True
        return False

    def _doubt_titles_in(self, number: int, text: str, own: list[str]) -> None:
        """Among other words, as in "block 2: nu k value" or "1:x 2:n 3:y", titles may still be a header.

        It takes three, and no sentence around them: two are as likely a function and its argument.
        """
        words = re.findall(r"[^\W\d]\w*(?:\([^()]*\))?|=", text)
        titles = list(filter(self.wanted.knows, words))
        if PROSE.intersection(words) or not 2 < len(titles) == len(_names(own)) or _names(titles) == _names(own):
            return
        if self.wanted.is_header(titles):
            doubt = f"a remark names the columns {quoted(titles)}, and may be a new header"
            self.sheet.guess(number, doubt, f"read as {', '.join(own)}", "keep one header, alone on its line")

    def _note_unknown_header(self, above: list[Line], separator: str | None, width: int) -> None:
        """Words above the rows, one for each column. Between spaces, one must be a title or as short as a symbol."""
        for number, line in above:
            words = self.split(number, _header_text(line), separator)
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
        if _STARS.fullmatch(line) or _FAILED_CELL.match(line):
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

    def start(self) -> None:
        """Read up to the header or the first row."""
        sheet = self.sheet
        above: list[Line] = []
        first: list[Line] = []
        for number, line in self.lines:
            if not _is_comment(line):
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
        comments = [entry for entry in above if _is_comment(entry[1])]
        titles = [entry for entry in above if not _is_comment(entry[1])]
        for number, line in titles:
            if self._could_be_row(number, line, bool(first)):
                cause = f'"{line.strip()[:40]}" is no row of numbers; if it is a title, start it with #'
                raise sheet.error(number, cause)
        if titles and first:
            sheet.account.remarks.append(
                f"{len(titles):,} of its lines, up to {sheet.where(titles[-1][0])}, are titles"
            )
        fields = fields_of(_comment_text(line) for _, line in comments)
        sheet.about = None if fields is None else dict(fields)
        for number, line in above:
            sheet.note_caption(number, _comment_text(line))
            if first:
                self._doubt_titles_in(number, line, sheet.titles)
        if above and sheet.positional:  # a line for each column
            self._doubt_titles_in(above[0][0], " ".join(line for _, line in above), sheet.titles)
        rest = itertools.chain(comments if first else [], first, self.lines)
        sheet.cells = self._rows(rest, list(sheet.titles), first[0][0] if first else 0)

    def _is_marked_row(self, number: int, line: str) -> bool:
        """Whether a line that starts as a comment is a row all the same, with the mark in its first cell.

        A whole row behind the mark was put aside on purpose, and is counted as skipped.
        """
        sheet = self.sheet

        def has_numbers(cells: list[str], columns: Iterable[int]) -> bool:
            filled = [cells[column] for column in columns if column < len(cells) and cells[column]]
            short = sheet.separator is not None and (0 not in sheet.numeric or len(cells) > max(sheet.numeric))
            fits = len(cells) == len(sheet.titles) or (short and len(cells) < len(sheet.titles))
            return fits and bool(filled) and all(map(is_number, filled))

        line = _TRAILING_COMMENT.sub("", line.strip(" "))
        cells = self.split(number, line, sheet.separator)
        behind = self.split(number, re.sub(r'^\s*("?)[#%!/]+ *', r"\1", line), sheet.separator)
        is_row = has_numbers(cells, (column for column in sheet.numeric if column))
        if 0 in sheet.numeric:
            aside = has_numbers(behind, sheet.numeric) and bool(behind[0]) and len(behind) > 1
        else:  # the first column holds names, and "#2" is one
            aside = has_numbers(behind, sheet.numeric) and bool(re.match(r'\s*"?[#%!/]+ ', line))
            aside &= not is_row or sheet.separator is not None
        sheet.account.skipped[COMMENTED_OUT] += aside
        return is_row and not aside

    def _other_header(self, number: int, titles: list[str], own: list[str]) -> InputError:
        cause = f"the header changes from {quoted(filter(None, own))} to {quoted(filter(None, titles))}"
        return self.sheet.error(number, f"{cause}; give each block a file of its own")

    def _check_comment(self, number: int, line: str, own: list[str]) -> None:
        """A comment among the rows may be the header of another block, or of another table of ours."""
        sheet, wanted, text = self.sheet, self.wanted, _header_text(line)
        sheet.note_caption(number, text)
        if (held := re.fullmatch(r"quantity:\s+(\w+)", text)) and sheet.stated("quantity") not in (None, held[1]):
            raise sheet.error(number, f"a table of {held[1]} starts here; give each table a file of its own")
        if '"' in text and text.count('"') % 2:
            text = text.replace('"', "")
        splits = [self.split(number, text, separator) for separator in SEPARATORS]
        if _names(own) in map(_names, splits):
            return
        for titles in (titles for titles in splits if len(titles) > 1):
            is_header, known = wanted.may_be_header(titles), list(map(wanted.knows, titles))
            if is_header and all(known):
                raise self._other_header(number, titles, own)
            symbols = any(known) and all(
                len(title) == 1 and title.isalpha() for title in titles if not wanted.knows(title)
            )
            if len(titles) == len(_names(own)) and (symbols or (is_header and (len(titles) > 2 or known[0]))):
                doubt = f'"{text[:40]}" may be a remark or a new header'
                sheet.guess(number, doubt, "taken as a remark", "remove it, or give each block a file of its own")
                return
        self._doubt_titles_in(number, text, own)

    def _has_row_names(self, number: int, line: str, cells: list[str]) -> bool:
        """Whether the first row, with a cell more than the header, starts with a name, as R and pandas print it.

        R quotes the name, and a printed frame leaves the room above it blank. Otherwise it is only likely.
        """
        indent = len(self.header) - len(self.header.lstrip())
        is_quoted = line.startswith('"') and not line.rstrip().endswith('"')
        if is_quoted or (
            self.sheet.separator is None
            and line.find(cells[0]) + len(cells[0]) < indent
            and len(line.rstrip()) == len(self.header.rstrip())
        ):
            return True
        if self.sheet.separator not in (None, "\t") or cells[0] not in ("0", "1"):
            return False
        doubt = "the rows have a cell more than the header, which may be the first or the last"
        self.sheet.guess(number, doubt, "the first was read as an index", "give every column a title")
        return True

    def _rows(self, lines: Iterable[Line], titles: list[str], start: int) -> Iterator[Cells]:
        """`titles` are the file's own. Comments before the line `start` stand above the first row."""
        sheet, ended, named = self.sheet, False, None
        separator, width, names = sheet.separator, len(titles), _names(titles)
        for number, line in lines:
            if not line[0].isdigit() and _is_comment(line) and not self._is_marked_row(number, line):
                ended |= _comment_text(line) == END
                if number > start:
                    self._check_comment(number, line, titles)
                continue
            if line.count('"') % 2:
                raise sheet.error(number, "a quote is not closed; a cell cannot span lines")
            cells = self.split(number, line, separator)
            if cells == titles and is_number(cells[-1]) and self.wanted.for_labels(titles):
                doubt = f"{quoted(titles)} may be a row or the labels again"
                sheet.guess(number, doubt, "read as labels", "remove the line, or write its numbers as 0.0 and so on")
                continue
            has_number = line[0].isdigit() or _NUMBER_START.search(line)
            if cells == titles or (not has_number and _names(cells) == names):
                continue
            if not has_number and self.wanted.is_header(cells):
                raise self._other_header(number, cells, titles)
            if named is None:
                named = len(cells) == width + 1 and not start and self._has_row_names(number, line, cells)
            # Between spaces an empty cell cannot be seen, so a short row may have any column missing.
            if len(cells) > width + named or (separator is None and len(cells) < width + named):
                hint = "; decimal commas need another separator" if separator == "," else ""
                raise sheet.error(number, f"{len(cells)} columns where {width + named} are expected{hint}")
            yield number, cells[1:] if named else cells
        if sheet.about is not None and not ended:
            sheet.cut_short()


def read(path: Path, lines: Iterable[Line], wanted: Wanted, unit: str = "line") -> Sheet:
    sheet = Sheet(path, unit)
    _Reader(sheet, lines, wanted).start()
    return sheet


def line_of(cells: Iterable[str]) -> str:
    """Cells that come already split, as a line that splits into the same."""
    words = (" ".join(cell.split()) for cell in cells)
    return "\t".join('"' + cell.replace('"', '""') + '"' if '"' in cell or " " in cell else cell for cell in words)
