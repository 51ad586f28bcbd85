"""Judging many rows at once: floats on arrays, and the rest one by one."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from verify.array_types import Floats, Integers, Mask
from verify.environment import shielded
from verify.errors import InputError
from verify.files.blocks import FloatPoints, FloatRows, float_column, float_columns
from verify.floats import FloatFormat, get_format
from verify.reals import exact, parse
from verify.tables.float_values import by_one_route, confirmed_values, same_floats
from verify.tables.judging import Judge, float_text, relative_gap
from verify.tables.model import Row
from verify.tables.values import Recipe, same_number

# This many wrong rows, the worst, are kept by name; the rest are counted.
MAX_NAMED = 1000


class Verdicts(NamedTuple):
    """Of one batch. Rows go by their place in it."""

    wrong: int
    named: list[tuple[int, str, str, float]]  # the worst rows: what each has, what is right, and the relative gap
    refused: tuple[int, str] | None = None  # a row that cannot be judged, and why


def _one_by_one(judge: Judge, rows: list[Row]) -> Verdicts:
    named = []
    for i, row in enumerate(rows):
        try:
            if wrong := judge(row):
                named.append((i, *wrong, relative_gap(*wrong)))
        except InputError as error:
            return Verdicts(0, [], (i, str(error).removeprefix("--")))
    return Verdicts(len(named), named)


def _on_arrays(
    judge: Judge, fmt: FloatFormat, rows: FloatRows, clears: Callable[[Integers, Floats], Mask] | None = None
) -> Verdicts:
    """One route clears a row, and two must agree to call it wrong. `clears` may pass more, given the right floats."""

    def differing(places: Integers, right: Floats) -> Mask:
        differs = ~same_floats(rows.values[places], right)
        if clears:
            differs[differs] = ~clears(places[differs], right[differs])
        return differs

    columns, are_exact = rows.points.unshifted()
    places = np.arange(len(are_exact))
    places = places[differing(places, by_one_route(judge.quantity, columns, fmt)) | ~are_exact]
    right = confirmed_values(Recipe(judge.quantity, None, fmt, False), rows.points.take(places))
    wrong = differing(places, right)
    places, stored, right = places[wrong], rows.values[places[wrong]], right[wrong]
    with np.errstate(all="ignore"):
        gaps = np.where(stored == right, 0, abs(stored - right) / abs(right))
    gaps[np.isnan(gaps)] = np.inf
    named = [
        (int(places[i]), float_text(exact(stored[i]), fmt), float_text(exact(right[i]), fmt), float(gaps[i]))
        for i in np.argsort(-gaps, kind="stable")[:MAX_NAMED]
    ]
    return Verdicts(len(places), named)


@shielded
def judge_block(judge: Judge, rows: FloatRows) -> Verdicts:
    assert judge.header.fmt is not None
    with contextlib.suppress(InputError):  # the row at fault is found below
        return _on_arrays(judge, judge.header.fmt, rows)
    return _one_by_one(judge, [Row(rows.points.point(i), None, exact(x)) for i, x in enumerate(rows.values.tolist())])


def _printed_floats(judge: Judge, fmt: FloatFormat, rows: list[Row]) -> Verdicts:
    stored = [parse(str(row.decimal)) for row in rows]

    def print_so(places: Integers, right: Floats) -> Mask:
        pairs = zip(places.tolist(), right.tolist(), strict=True)
        printed = ((stored[i], Decimal(f"{x:.{(judge.shown or 1) - 1}e}")) for i, x in pairs)
        return np.array([text.is_finite() and bool(text) and exact(text) == x for x, text in printed], bool)

    points = FloatPoints(float_columns((row.point for row in rows), fmt))
    block = FloatRows(np.arange(len(rows)), points, float_column(stored, fmt))
    return _on_arrays(judge, fmt, block, print_so if judge.shown else None)


def _binary_floats(rows: list[Row]) -> FloatRows | None:
    """The rows as a block, if each has a float and no more, and every number is a float64."""
    if any(row.high is None or (row.decimal, row.low, row.distance) != (None, None, None) for row in rows):
        return None
    numbers = list(zip(*((*row.point, row.high or 0) for row in rows), strict=True))
    *columns, values = floats = [float_column(column, get_format("float64")) for column in numbers]
    exactly = all(all(map(same_number, given, near.tolist())) for given, near in zip(numbers, floats, strict=True))
    return FloatRows(np.arange(len(rows)), FloatPoints(tuple(columns)), values) if exactly else None


def printed_format(judge: Judge) -> FloatFormat | None:
    """The format of the table's printed floats, if the arrays can judge them."""
    return judge.floats if judge.floats and judge.floats.precision <= 53 else None


@shielded
def judge_rows(judge: Judge, rows: list[Row]) -> Verdicts:
    if (fmt := printed_format(judge)) and all(row.decimal is not None for row in rows):
        with contextlib.suppress(InputError):  # the row at fault is found below
            return _printed_floats(judge, fmt, rows)
    fmt = rows[0].fmt or judge.header.fmt
    if fmt and fmt.precision <= 53 and all(row.fmt == rows[0].fmt for row in rows) and (block := _binary_floats(rows)):
        return judge_block(judge._replace(header=judge.header._replace(fmt=fmt)), block)
    return _one_by_one(judge, rows)
