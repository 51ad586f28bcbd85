"""What every file becomes when it is opened: titles, rows of text cells, and an account of what was left out."""

from __future__ import annotations

import itertools
import re
import shlex
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from verify.errors import InputError
from verify.files.numbers import NumberReader, decimal_mark, is_number, may_be_grouped
from verify.files.vocabulary import Subject
from verify.wording import counted

if TYPE_CHECKING:
    from verify.files.blocks import FloatRows

# The first and the last comment of a table of ours.
TITLE, END = "bessel-verify table", "end of table"
COMMENTED_OUT = "commented out"
# The column, or the comment, that says how far a row's value lies from a rounding tie.
DISTANCE = "tie_distance"
# A longer remark than this is a sentence, and no caption of a block. A file with more captions has enough to tell by.
CAPTION_LENGTH, MAX_CAPTIONS = 40, 1000

Cells = tuple[int, list[str]]  # the number of a line or row, and its cells


class RowCount(NamedTuple):
    judged: int
    skipped: int


@dataclass(frozen=True)
class Guess:
    """A choice between two readings of a file. A look makes it and says so; a verdict asks instead."""

    place: str  # the file, and the line if there is one
    doubt: str  # the two readings
    taken: str  # the one that a look goes on with
    cure: str  # what to give, or how to edit the file
    keys: Mapping[str, str] = field(default_factory=dict)  # the flags, or keys of a gate, that say the same

    def note(self) -> str:
        flags = shlex.join(word for key, value in self.keys.items() for word in (f"--{key}", value))
        return f"{self.doubt}: {self.taken}" + (f", as with {flags}" if flags else f" (to settle it, {self.cure})")

    def question(self) -> InputError:
        return InputError(f"{self.place}: {self.doubt}; {self.cure}")


@dataclass
class Account:
    """The rows that were not judged, by reason, remarks on whatever else was not, and what was guessed."""

    skipped: Counter[str] = field(default_factory=Counter)
    remarks: list[str] = field(default_factory=list)
    guesses: list[Guess] = field(default_factory=list)
    may_guess: bool = True

    def add(self, other: Account) -> None:
        self.skipped += other.skipped
        self.remarks += other.remarks
        self.guesses += other.guesses

    def guess(self, guess: Guess) -> None:
        """Every choice between two readings passes through here."""
        if not self.may_guess:
            raise guess.question()
        self.guesses.append(guess)

    def allow_guesses(self, may_guess: bool) -> None:
        """For a verdict, turn the guesses into questions: those made in opening the file, and all later ones."""
        self.may_guess = may_guess
        if self.guesses and not may_guess:
            raise self.guesses[0].question()

    @property
    def guessed(self) -> dict[str, str]:
        """The keys of a gate that say the same as the guesses, as far as keys can."""
        return {key: value for guess in self.guesses for key, value in guess.keys.items()}

    def count(self, judged: int) -> RowCount:
        return RowCount(judged, self.skipped.total())

    def sentence(self, judged: int, verb: str = "judged") -> str:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in self.skipped.items() if count)
        counts = f"{counted(judged, 'row')} {verb}, {self.skipped.total():,} skipped"
        return "; ".join([counts + (f": {reasons}" if reasons else ""), *self.remarks, *map(Guess.note, self.guesses)])


def quoted(titles: Iterable[str]) -> str:
    return ", ".join(f'"{title[:40]}"' for title in titles)


def _is_result(cell: str) -> bool:
    """A number, or what Fortran and spreadsheets show where they failed to give one."""
    return cell.startswith(("**", "#", "=")) or is_number(cell)


def fields_of(comments: Iterable[str]) -> dict[str, str] | None:
    """What a table of ours says of itself in its leading comments."""
    lines = [line.strip() for line in comments]
    fields = {m[1].lower(): m[2] for line in lines if (m := re.match(r"(\w+):\s+(.*)", line))}
    return fields if TITLE in lines or "format_version" in fields else None


@dataclass
class Sheet:
    """One table of a file. Its rows can be read once; `account` and `damage` are complete after that."""

    path: Path
    unit: str = "line"  # what the numbers of its rows count
    titles: list[str] = field(default_factory=list)
    cells: Iterator[Cells] = field(default_factory=lambda: iter(()))
    about: Mapping[str, object] | None = None  # the header of a table of ours
    quantity: str | None = None  # where the layout itself says so
    dtype: str | None = None  # likewise
    positional: bool = False  # the file has no titles, so "k" stands for the eccentricity too
    floats: bool = False  # the columns are k, nu, a binary float, and perhaps its low part and its decimal digits
    separator: str | None = ""  # None for runs of spaces
    numeric: Sequence[int] = ()  # the columns that are being read as numbers
    labels: dict[int, str] = field(default_factory=dict)  # words to add to the place of a row
    account: Account = field(default_factory=Account)
    header_line: int | None = None
    damage: str | None = None  # why the rows are not those that the file promises
    subjects: Mapping[str, Subject] = field(default_factory=dict)  # the quantities that its titles may name
    blocks: Iterator[FloatRows] | None = None  # the same rows as `cells`, where the file holds binary floats alone
    expected_rows: int = 0  # where the layout tells before they are read
    distances: deque[str] = field(default_factory=deque)  # those read from comments, and not yet given to a row
    binary: dict[int, str] = field(default_factory=dict)  # the format of each column that is stored as binary floats
    rivals: dict[int, Guess] = field(default_factory=dict)  # columns that it is a guess to skip, if they hold a number
    captions: dict[str, int | None] = field(default_factory=dict)  # short remarks among the rows, with their lines
    unknown_header: tuple[int, list[str]] | None = None  # a line that looks like a header, in words that we do not know

    def guess_at(self, number: int | None, doubt: str, taken: str, cure: str, **keys: str) -> Guess:
        place = str(self.path) if number is None else f"{self.path}, {self.where(number)}"
        return Guess(place, doubt, taken, cure, keys)

    def guess(self, number: int | None, doubt: str, taken: str, cure: str) -> None:
        """One that only an edit of the file settles. It is told once, however often it comes up."""
        if all(guess.doubt != doubt for guess in self.account.guesses):
            self.account.guess(self.guess_at(number, doubt, taken, cure))

    def note_caption(self, number: int | None, text: str) -> None:
        if len(text) <= CAPTION_LENGTH and len(self.captions) < MAX_CAPTIONS and text[:1].isalpha():
            self.captions.setdefault(text.rstrip(":"), number)

    def note_comment(self, comment: str) -> None:
        name, _, distance = comment.partition(":")
        if name.strip() == DISTANCE:
            self.distances.append(distance.strip())

    def with_distances(self, rows: Iterator[Cells]) -> Iterator[Cells]:
        """In a table of ties that holds its distances apart from its rows, make a last column of them."""
        if not self.stated("ties"):
            return rows
        self.titles = [*self.titles, DISTANCE]
        return ((number, [*cells, self.distances.popleft() if self.distances else ""]) for number, cells in rows)

    def stated(self, key: str) -> str | None:
        return str(self.about[key]) if self.about and key in self.about else None

    def where(self, number: int) -> str:
        return f"{self.unit} {number}{self.labels.get(number, '')}"

    def error(self, number: int, cause: object) -> InputError:
        return InputError(f"{self.path}, {self.where(number)}: {cause}")

    def header_error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}") if self.header_line is None else self.error(self.header_line, cause)

    def cut_short(self) -> None:
        self.damage = f'{self.path} is cut short: its closing line "{END}" is missing'

    def _find_mark(self) -> tuple[str, list[Cells]]:
        """The decimal mark, from the first number that can be read one way only, and the rows read to find it."""
        ahead: list[Cells] = []
        doubt: tuple[int, str] | None = None
        for number, cells in self.cells:
            ahead.append((number, cells))
            for cell in (cells[column] for column in self.numeric if column < len(cells)):
                if may_be_grouped(cell):
                    doubt = doubt if doubt and "," in doubt[1] else (number, cell)
                elif mark := decimal_mark(cell):
                    return mark, ahead
        if doubt and (self.separator == ";" or "," in doubt[1]):
            whole, decimal = re.sub("[.,]", "", doubt[1]), doubt[1].replace(",", ".")
            readings = f'"{doubt[1]}" can be {whole} or {decimal}'
            if self.separator != ";":  # the separator of places where either mark is common
                raise self.error(doubt[0], f"{readings}; write one of these")
            self.guess(doubt[0], readings, "read as decimals, not as thousands", f"write {whole} or {doubt[1]}0")
        return "", ahead

    def read(self, columns: Sequence[int], blank: str | None = None) -> Iterator[Cells]:
        """Every row, with its cells in these columns as plain numbers. `blank` stands in for an empty one."""
        self.numeric = columns
        reader, count, width = NumberReader(), 0, len(self.titles)
        reader.mark, ahead = self._find_mark()
        for number, cells in itertools.chain(ahead, self.cells):
            count += 1
            cells += [""] * (width - len(cells))
            if self.rivals and (held := [guess for i, guess in self.rivals.items() if _is_result(cells[i])]):
                self.rivals = {}
                self.account.guess(held[0])
            for column in columns:
                cell = cells[column]
                try:
                    cells[column] = reader.read(cell) if cell or blank is None else blank
                except ValueError as error:
                    raise self.error(number, f'{self.titles[column]} "{cell[:40]}" {error}') from None
            yield number, cells
        self.compare_count(count)

    def compare_count(self, count: int) -> None:
        if not self.damage and self.stated("row_count") not in (None, str(count)):
            self.damage = f"{self.path} has {count} rows, but its header says {self.stated('row_count')}"
