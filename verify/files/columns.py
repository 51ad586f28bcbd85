"""Which column of a sheet holds the values and which each argument, and where that is a guess."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from verify.files.sheet import Cells, Sheet, quoted
from verify.files.titles import Meaning, bare_name, meaning, plain_name
from verify.files.vocabulary import Subject, argument_titles

# Titles that can only mean what the code under test gave, and then those that can mean any value.
_RESULTS = ("got", "result", "output")
VALUES = ("value", *_RESULTS, "y", "f", "val")
# Titles of numbers that are no values of the function: errors, costs, counters, formulas and other functions.
_BYSTANDER = re.compile(
    r"(.*_)?((rel|abs)?(err|error|diff|tol)|tolerance|ulp)s?(_(rel|abs|ulps?|est|estimate|bound))?"
    r"|((n|num|correct|cpu|wall)_?)?(digit|term|iteration|time|second|status|seed|condition)s?(_[mnuµ]?s)?"
    r"|i|id|idx|index|row|no|run|unnamed:_\d+|__index_level_\d+__|format_version|note|comment|name|label"
    r"|[jy]_?\d+|(.*[*^/]\W*[ijky]_?\d+|[ijky]_?\d+[*^/].*)"
)
_RIGHT_VALUES = re.compile(r"(expected|exact|ref|reference|true|truth|want|wanted|desired)(_value)?")
_SAY_WHICH = "say which column (--column, or a gate's key)"


class Orders(NamedTuple):
    """What the user said of the order."""

    wants: Callable[[str], bool] = lambda order: True
    is_single: bool = False  # so the file need not give it


def meanings(sheet: Sheet) -> list[Meaning | None]:
    return [meaning(title, sheet.subjects) for title in sheet.titles]


def is_audit_output(sheet: Sheet) -> bool:
    return {"got", "ulp"} <= set(sheet.titles)


def functions_follow(found: list[Meaning | None]) -> bool:
    """Whether the titles after the first are those of a wide table, whose first column is then the argument."""
    return len(found) > 1 and not found[0] and all(m and m.quantity and m.order for m in found[1:])


def _only(sheet: Sheet, name: str, aliases: tuple[str, ...]) -> int | None:
    # "K(x)" is a function, not an order.
    found = [i for i, said in enumerate(meanings(sheet)) if bare_name(sheet.titles[i]) in aliases and not said]
    if not name.islower():  # beside an H, an h is something else
        spelt = [i for i in found if bare_name(sheet.titles[i]) != name.lower() or name in sheet.titles[i]]
        found = spelt or found
    if len(found) > 1:
        raise sheet.header_error(f"the columns {quoted(sheet.titles[i] for i in found)} name the same thing")
    return found[0] if found else None


def point_columns(sheet: Sheet, subject: Subject) -> list[int | None]:
    """The column of each argument. Only the one along is sure to have one."""
    titles = argument_titles(subject.arguments, [bare_name(title) for title in sheet.titles], sheet.positional)
    places = [_only(sheet, a.name, own) for a, own in zip(subject.arguments, titles, strict=True)]
    if places[subject.along_at] is not None:
        return places
    if not functions_follow(meanings(sheet)):
        along = subject.arguments[subject.along_at]
        names = " or ".join((along.name, *along.library_titles[:1]))
        raise sheet.header_error(f"no column is named {names}; there are {quoted(sheet.titles)}")
    return [0 if i == subject.along_at else None for i in range(len(places))]


def _named(sheet: Sheet, free: list[int], quantity: str, column: str) -> list[int]:
    """The columns that --column names: by their title, by another spelling of it, by their place, or by the
    quantity of a wide table."""
    titles, said = sheet.titles, meanings(sheet)
    tests: tuple[Callable[[int], bool], ...] = (
        lambda i: titles[i] == column,
        lambda i: plain_name(titles[i]) == plain_name(column),
        lambda i: said[i] == meaning(column, sheet.subjects) is not None,
        lambda i: bare_name(titles[i]) == plain_name(column),
        lambda i: str(i + 1) == column,
        lambda i: column == quantity and (m := said[i]) is not None and m.quantity in (quantity, None),
    )
    for test in tests:
        if found := list(filter(test, free)):
            return found
    raise sheet.header_error(f'no column of values is named "{column}"; there are {quoted(titles[i] for i in free)}')


def _fitting(sheet: Sheet, free: list[int], quantity: str, has_order: bool) -> list[int]:
    """The columns named for the quantity; failing that, as a value, for an order, or all that could be one.

    Beside the quantity's name, a "got" is the likelier result, if its order is known without the other's title.
    """
    titles = sheet.titles
    held = {i: found.quantity for i in free if (found := meaning(titles[i], sheet.subjects))}
    own = [i for i in held if held[i] == quantity]
    results = [i for i in free if bare_name(titles[i]) in _RESULTS]
    return (
        (results if len(own) == len(results) == 1 and has_order else own)
        or [i for i in free if bare_name(titles[i]) in VALUES]
        or [i for i in held if held[i] is None]
        or [i for i in free if i and bare_name(titles[i]) == "i"]  # in front, i is an index
        or free
    )


def doubt_other_columns(sheet: Sheet, chosen: Sequence[int], others: Iterable[int], quantity: str) -> None:
    """To prefer `chosen` is a guess if another column may hold the values too.

    One may if it is titled as a value, or if it holds a number and its title does not say that it is something
    else. Beside a "value" or a "got", so is an "expected", and an argument of any quantity.
    """
    titles = sheet.titles
    if is_audit_output(sheet) and [titles[i] for i in chosen] == ["got"]:
        return
    plain = all(bare_name(titles[i]) in VALUES for i in chosen)
    inputs = {title for subject in sheet.subjects.values() for a in subject.arguments for title in a.titles}
    key = quantity if len(chosen) > 1 else titles[chosen[0]]
    for i in others:
        name, said = bare_name(titles[i]), meaning(titles[i], sheet.subjects)
        if i in chosen or (said and said.quantity not in (None, quantity)):
            continue
        if not said and (
            _BYSTANDER.fullmatch(name[:100]) or (plain and (name in inputs or _RIGHT_VALUES.fullmatch(name)))
        ):
            continue
        taken = quoted(titles[j] for j in chosen)
        doubt = f"{taken} or {quoted([titles[i] or f'column {i + 1}'])} could hold {quantity}"
        guess = sheet.guess_at(sheet.header_line, doubt, f"judged {taken}", _SAY_WHICH, column=key)
        if said or name in VALUES:
            sheet.account.guess(guess)
            return
        sheet.rivals[i] = guess


def value_columns(
    sheet: Sheet, free: list[int], quantity: str, column: str | None, has_order: bool
) -> dict[int, str | None]:
    """Each column to judge, with the order that its title gives."""
    titled = [i for i in free if plain_name(sheet.titles[i])]
    if not titled:
        raise sheet.header_error("no column holds the values")
    chosen = _fitting(sheet, titled, quantity, has_order) if column is None else _named(sheet, free, quantity, column)
    found = [meaning(sheet.titles[i], sheet.subjects) for i in chosen]
    # pandas calls a lone column without a name 0, which is no order.
    nameless = [sheet.titles[i] for i in chosen] == ["0"] and (column is None or has_order)
    orders = [m.order if m and not nameless else None for m in found]
    others = [m.quantity for m in found if m and m.quantity not in (None, quantity)]
    if len(chosen) > 1 and (others or len({float(order) for order in orders if order}) < len(chosen)):
        raise sheet.header_error(
            f"any of {quoted(sheet.titles[i] for i in chosen)} could hold {quantity}; {_SAY_WHICH}"
        )
    if others:
        title = sheet.titles[chosen[0]]
        sheet.account.remarks.append(f'"{title}" was judged as {quantity}, though its title says {others[0]}')
    if column is None:  # a column with no title is an index in front, and may be anything behind
        doubt_other_columns(sheet, chosen, (i for i in free if i > titled[0] or i in titled), quantity)
    return dict(sorted(zip(chosen, orders, strict=True), key=lambda pair: float(pair[1] or 0)))


def _as_float(cell: str) -> float:
    return float("nan") if "x" in cell else float(cell)


def is_index(sheet: Sheet, rows: list[Cells], across: int, along: int, orders: Orders) -> bool:
    """For a column of orders that no title vouches for: whether to take it for an index, going by the first rows.

    It may be an index if one order was asked for, and it holds whole numbers that differ in every row, as the
    arguments do. It is taken for one if it counts from 0 or 1. In a file with no header it may also be the argument,
    if the next column is the more like orders: all whole where this one has odd fractions, or more often asked for.
    """
    first, second = ([_as_float(cells[i]) for _, cells in rows] for i in (across, along))
    count, cure = len(rows), 'start the file with a header, such as "k nu value" or "index nu value"'
    cure = cure if sheet.positional else 'title it "k" or "index"'
    distinct = 1 < count == len(set(first)) == len(set(second))
    if orders.is_single and distinct and all(x >= 0 and x.is_integer() for x in first):
        counts = first in (list(range(count)), list(range(1, count + 1)))
        taken = "read as an index" if counts else "read as the order"
        sheet.guess(rows[0][0], f"column {across + 1} may be the order or an index", taken, cure)
        return counts
    if sheet.positional and rows and all(x.is_integer() for x in second):
        asked = [sum(orders.wants(cells[i]) for _, cells in rows) for i in (across, along)]
        if asked[1] > asked[0] or any(2 * x % 1 > 0 for x in first):
            sheet.guess(rows[0][0], "the order may be the first column or the second", "read as the first", cure)
    return False


def doubt_unknown_header(sheet: Sheet) -> None:
    """Titles that we do not know leave open which column is which, unless there are two and the last is a value."""
    if sheet.unknown_header is None:
        return
    number, titles = sheet.unknown_header
    if len(titles) > 2 or bare_name(titles[-1]) not in VALUES:
        doubt = f"{quoted(titles)} may be the titles of columns in any order"
        sheet.guess(number, doubt, f"read as {', '.join(sheet.titles)}", f"title the columns {quoted(sheet.titles)}")


def doubt_captions(sheet: Sheet, has_order: bool, orders: Orders) -> None:
    """A remark such as "# k = 1" or "# K0" may head a block of rows of another order or function than the rest."""
    said = [(place, text, m) for text, place in sheet.captions.items() if (m := meaning(text, sheet.subjects))]
    functions = [(place, text, m.quantity) for place, text, m in said if m.quantity]
    odd = [(place, text) for place, text, quantity in functions if quantity != functions[0][2]]
    if not has_order:
        odd += [(place, text) for place, text, m in said if m.order and not orders.wants(m.order)]
    for place, text in odd[:1]:
        doubt = f'"{text}" may mark rows of another order or function'
        sheet.guess(place, doubt, "taken as a remark", "give the order a column, and each function a file")
