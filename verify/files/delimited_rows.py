"""The lines of a text table below its header. None is read under a header that is not its own."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from verify.errors import InputError
from verify.files.numbers import is_number
from verify.files.sheet import COMMENTED_OUT, END, Cells, quoted
from verify.files.text_line import (
    SEPARATORS,
    TRAILING_COMMENT,
    Line,
    LineReader,
    comment_text,
    header_text,
    is_comment,
    names_of,
)

_NUMBER_START = re.compile(r"""[\s,;|"+-]\d""")


class RowReader(LineReader):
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

        line = TRAILING_COMMENT.sub("", line.strip(" "))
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
        sheet, wanted, text = self.sheet, self.wanted, header_text(line)
        sheet.note_caption(number, text)
        if (held := re.fullmatch(r"quantity:\s+(\w+)", text)) and sheet.stated("quantity") not in (None, held[1]):
            raise sheet.error(number, f"a table of {held[1]} starts here; give each table a file of its own")
        if '"' in text and text.count('"') % 2:
            text = text.replace('"', "")
        splits = [self.split(number, text, separator) for separator in SEPARATORS]
        if names_of(own) in map(names_of, splits):
            return
        for titles in (titles for titles in splits if len(titles) > 1):
            is_header, known = wanted.may_be_header(titles), list(map(wanted.knows, titles))
            if is_header and all(known):
                raise self._other_header(number, titles, own)
            symbols = any(known) and all(
                len(title) == 1 and title.isalpha() for title in titles if not wanted.knows(title)
            )
            if len(titles) == len(names_of(own)) and (symbols or (is_header and (len(titles) > 2 or known[0]))):
                doubt = f'"{text[:40]}" may be a remark or a new header'
                sheet.guess(number, doubt, "taken as a remark", "remove it, or give each block a file of its own")
                return
        self.doubt_titles_in(number, text, own)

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

    def rows(self, lines: Iterable[Line], titles: list[str], start: int) -> Iterator[Cells]:
        """`titles` are the file's own. Comments before the line `start` stand above the first row."""
        sheet, ended, named = self.sheet, False, None
        separator, width, names = sheet.separator, len(titles), names_of(titles)
        for number, line in lines:
            if not line[0].isdigit() and is_comment(line) and not self._is_marked_row(number, line):
                ended |= comment_text(line) == END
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
            if cells == titles or (not has_number and names_of(cells) == names):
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
