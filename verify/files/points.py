"""The rows of a file of points: the arguments of a quantity, and perhaps values."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from verify.files import columns
from verify.files.columns import VALUES, Orders, functions_follow, is_audit_output, meanings, point_columns
from verify.files.layouts import Layout
from verify.files.opening import open_sheets
from verify.files.repeats import Repeats
from verify.files.sheet import DISTANCE, Sheet, quoted
from verify.files.text_line import PROSE, Wanted
from verify.files.titles import bare_name, meaning, plain_name
from verify.files.vocabulary import Subject, Vocabulary

NAN_ARGUMENT = "with NaN for an argument"
# So many rows show whether a column is an index.
TELLING_ROWS = 1000

# It is a word too, as in "A table", so it names an argument only beside the title of another.
_ARTICLE = "a"


class Entry(NamedTuple):
    """One value with its point, as plain numbers. A row of a wide table has several."""

    number: int  # of its line or row
    point: tuple[str | None, ...]  # None where neither a column nor a title gives the argument
    value: str
    rest: list[str]  # of a sheet of floats: the low part and the decimal digits, where it has them
    column: str  # the title, if several columns are read
    distance: str | None = None  # from a rounding tie, in a table of ties
    dtype: str | None = None  # of a value that is stored as a binary float


def _names_argument(titles: list[str], subject: Subject) -> bool:
    along = subject.arguments[subject.along_at]
    present = set(map(bare_name, titles))
    named = present.intersection(along.titles + along.library_titles)
    if named == {_ARTICLE}:
        named = present.intersection(title for a in subject.arguments if a is not along for title in a.titles)
    return bool(named) and not PROSE.intersection(titles)


def _known_titles(subject: Subject) -> list[str]:
    return [*VALUES, "i", *(t for a in subject.arguments for t in a.titles + a.library_titles + a.loose_titles)]


def _is_header(titles: list[str], subject: Subject, subjects: Mapping[str, Subject]) -> bool:
    known = _known_titles(subject)
    words = [title for title in titles if bare_name(title)]
    if not _names_argument(words, subject) or any(
        "=" in bare_name(title) and not meaning(title, subjects) for title in words
    ):
        return False
    others = [meaning(title, subjects) for title in words if bare_name(title) not in known]
    unknown = sum(not (found and found.quantity) for found in others)
    # Fewer known words than this make a title that mentions x.
    return all(others) or len(words) - unknown >= min(3, len(words) / 2)


def open_points(
    path: Path, vocabulary: Vocabulary, with_value: bool = True, layout: Layout | None = None
) -> list[Sheet]:
    subjects, usual = vocabulary.subjects, tuple(vocabulary.argument_names(None))
    kinds = {tuple(a.name for a in subject.arguments): subject for subject in subjects.values()}.values()
    known = {title for kind in kinds for title in _known_titles(kind)}
    wanted = Wanted(
        "k (or e), nu and value" if with_value else "k (or e) and nu",
        lambda titles: len(titles) > with_value and any(_is_header(titles, kind, subjects) for kind in kinds),
        lambda titles: (
            any(_names_argument(titles, kind) for kind in kinds)
            or functions_follow([meaning(title, subjects) for title in titles])
        ),
        {3: (*usual, "value"), 2: (usual[-1], "value") if with_value else usual},
        lambda title: bare_name(title) in known or bool((said := meaning(title, subjects)) and said.quantity),
    )
    sheets = open_sheets(path, wanted, layout, vocabulary)
    for sheet in sheets:
        sheet.subjects = subjects
    return sheets


def _point(cells: list[str], places: list[int | None], across_at: int, order: str | None) -> tuple[str | None, ...]:
    return tuple(
        cells[place] if place is not None else order if i == across_at else None for i, place in enumerate(places)
    )


def read_points(sheet: Sheet, subject: Subject) -> Iterator[Entry]:
    """The points alone: of a wide table, each argument at each order."""
    places, at = point_columns(sheet, subject), subject.across_at
    titled = [m.order for m in meanings(sheet) if m and m.order and subject.arguments[at].is_order]
    orders: list[str | None] = [*dict.fromkeys(titled)] if titled and places[at] is None else [None]
    for number, cells in sheet.read([place for place in places if place is not None]):
        for order in orders:
            yield Entry(number, _point(cells, places, at, order), "", [], "")


def read_values(
    sheet: Sheet, quantity: Subject, column: str | None, asked: Orders, keeps_bits: bool = False
) -> Iterator[Entry]:
    """Every value of the chosen columns. `asked` says which orders of a wide table to take.

    With `keeps_bits`, a number that is stored as a binary float comes in hex, not as its shortest decimal.
    """
    titles = sheet.titles
    places, at = point_columns(sheet, quantity), quantity.across_at
    across = quantity.arguments[at]
    if sheet.stated("ties") and DISTANCE not in titles:
        raise sheet.header_error(f'a table of ties needs the column "{DISTANCE}"')
    distance = titles.index(DISTANCE) if sheet.stated("ties") else None
    rest = [i for i in range(len(places) + 1, len(titles)) if i != distance] if sheet.floats else []
    free = [i for i in range(len(titles)) if i not in (*places, *rest, distance)]
    free = [i for i in free if plain_name(titles[i]) not in across.titles + across.loose_titles]
    columns.doubt_unknown_header(sheet)
    values = columns.value_columns(sheet, free, quantity.name, column, places[at] is not None or asked.is_single)
    if len(values) > 1:
        places[at] = None  # the titles give the orders, so a column "n" only counts the rows
    if (orders := places[at]) is None:
        fitting = quoted(titles[i] for i in values)
        values = {i: order for i, order in values.items() if order is None or asked.wants(order)}
        if not values:
            raise sheet.header_error(f"none of the columns {fitting} has the {across.name} asked for")
    used = [i for i in (*places, *values, *rest, distance) if i is not None]
    if len(values) > 1:
        sheet.account.remarks.append(f"each cell of {quoted(titles[i] for i in values)} counts as a row")
    if unused := [title or f"column {i + 1}" for i, title in enumerate(titles) if i not in used]:
        sheet.account.remarks.append(f"columns not judged: {quoted(unused)}")
    labels = [(i, order, titles[i] if len(values) > 1 else "") for i, order in values.items()]
    rows = sheet.read(used, "nan" if is_audit_output(sheet) else None)  # an audit leaves a NaN blank
    along, is_foreign = places[quantity.along_at], sheet.about is None and not sheet.floats and across.is_order
    if is_foreign and orders is not None and along is not None and (sheet.positional or titles[orders].lower() == "n"):
        first = list(itertools.islice(rows, TELLING_ROWS))
        rows = itertools.chain(first, rows)
        if columns.is_index(sheet, first, orders, along, asked):
            orders = places[at] = None
    binary = {i: dtype for i, dtype in sheet.binary.items() if keeps_bits and i in used}
    repeats = Repeats()
    for number, cells in rows:
        for i, order, _ in labels:
            if orders is not None and order is not None and cells[orders] != order and not _same(cells[orders], order):
                raise sheet.error(number, f'{titles[orders]} is {cells[orders]}, but "{titles[i]}" is of order {order}')
        for i in binary:
            cells[i] = cells[i] if "x" in cells[i] else float(cells[i]).hex()
        for i, order, label in labels:
            point = _point(cells, places, at, order)
            repeats.add(number, point)
            more = [cells[j] for j in rest] if rest else []
            yield Entry(
                number, point, cells[i], more, label, None if distance is None else cells[distance], binary.get(i)
            )
    repeats.tell(sheet)
    columns.doubt_captions(sheet, orders is not None or any(values.values()), asked)


def _same(cell: str, order: str) -> bool:
    return "x" not in cell and float(cell) == float(order)
