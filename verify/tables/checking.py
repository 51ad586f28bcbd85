"""Checking a table: every row is computed again, and judged at the digits or the format that it has."""

from __future__ import annotations

import collections
import functools
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from verify.allocator import keep_freed_memory
from verify.environment import shielded
from verify.errors import InputError
from verify.files.blocks import BLOCK_ROWS, FloatRows
from verify.files.numbers import significant_digits
from verify.files.points import NAN_ARGUMENT
from verify.files.repeats import Repeats
from verify.files.sheet import Account, Sheet
from verify.floats import FloatFormat, get_format
from verify.quantities import Quantity, get_quantity, given_arguments
from verify.reals import brief
from verify.region import Axis, AxisLike, parse_axis
from verify.running.progress import Progress, quiet
from verify.running.stream import Stream, batches, open_stream
from verify.tables.batch_judging import MAX_NAMED, Verdicts, judge_block, judge_rows, printed_format
from verify.tables.judging import Judge
from verify.tables.model import Row
from verify.tables.reading import header_of, rows_of, table_sheets
from verify.values.arrays import any_nan

if TYPE_CHECKING:
    from concurrent.futures import Executor

# Rows are judged this many at a time: one by one, and on arrays.
BATCH_ROWS, ARRAY_ROWS = 256, 16384
# "%.15e" and "%.15g" print a float64 one and two digits short of naming it. Fewer digits are no printed float.
DIGITS_SHORT = 2


class _Difference(NamedTuple):
    file: str
    where: str
    first: str  # the two arguments of the quantity's plane, under their names of release 1.0.0
    nu: str
    stored: str
    right: str


class Difference(_Difference):
    """A wrong row."""

    point: dict[str, str]  # all its arguments, by name
    gap: float  # relative to the right value

    @staticmethod
    def of(file: Path, row: Row, quantity: Quantity, stored: str, right: str, gap: float) -> Difference:
        texts = [brief(x) for x in row.point]
        found = Difference(str(file), row.where, texts[quantity.across_at], texts[quantity.along_at], stored, right)
        found.point = dict(zip(quantity.names, texts, strict=True))
        found.gap = gap
        return found


@dataclass
class TableCheck:
    """The outcome of a check. It passes only if there were rows and none is wrong."""

    quantity: Quantity | None = None
    rows: int = 0
    wrong: int = 0
    differences: list[Difference] = field(default_factory=list)  # the worst first
    account: Account = field(default_factory=Account)

    @property
    def skipped(self) -> int:
        return self.account.skipped.total()

    @property
    def note(self) -> str:
        """How many rows were judged and how many skipped, and what else was not judged."""
        return self.account.sentence(self.rows)

    @property
    def passed(self) -> bool:
        return self.rows > 0 and not self.wrong

    def to_json(self) -> dict[str, object]:
        assert self.quantity is not None
        named = [
            {"file": d.file, "where": d.where, **d.point, "stored": d.stored, "right": d.right}
            for d in self.differences
        ]
        return {
            "passed": self.passed,
            "quantity": self.quantity.name,
            "rows": self.rows,
            "wrong": self.wrong,
            "differences": named,
            "skipped": self.skipped,
            "notes": [self.note],
        }


def _measures_nothing(row: Row) -> bool:
    """NaN from NaN. A number from NaN is judged, and is wrong."""
    if all(x == x for x in row.point):
        return False
    return row.decimal in (None, "nan") and (row.high is None or row.high != row.high) and not row.low


def _digits_shown(rows: list[Row], fmt: FloatFormat) -> int | None:
    """The digits of the longest value, if they fall just short. A single short value proves nothing: it may be
    the shortest name of a wrong float."""
    digits = max((significant_digits(row.decimal or "") for row in rows), default=0)
    return digits if 0 < fmt.decimal_digits - digits <= DIGITS_SHORT else None


def _axes(quantity: Quantity, typed: Mapping[str, object]) -> list[Axis | None]:
    """Those that were given. The order and the eccentricity stand for each other."""
    across = quantity.across
    given = quantity.in_order({across.name if name in across.loose_titles else name: x for name, x in typed.items()})
    if given[quantity.along_at] is not None:
        raise InputError(f"every row is judged as it stands; leave out {quantity.along.name}")
    return [None if x is None else parse_axis(x, a) for a, x in zip(quantity.arguments, given, strict=True)]


class SheetCheck:
    """The check of one table, which adds its verdict to `result`. `typed` holds the axes that were given."""

    def __init__(
        self, sheet: Sheet, result: TableCheck, quantity: str | None, typed: Mapping[str, object], stream: Stream
    ) -> None:
        given, header = None if quantity is None else get_quantity(quantity), header_of(sheet)
        result.quantity = held = header.quantity or given
        if held is None:
            raise InputError(
                f"{sheet.path} does not say what it holds; name its quantity (--quantity, or a gate's key)"
            )
        if given not in (None, held):
            raise InputError(f"{sheet.path} holds {held.name}, not {quantity}")
        self.sheet, self.result, self.stream, self.header, self.quantity = sheet, result, stream, header, held
        self.axes, self.judged = _axes(held, typed), 0
        self.expected = sheet.expected_rows or header.rows or 0

    def _add(self, verdicts: Verdicts, count: int, row_at: Callable[[int], Row]) -> None:
        result, file = self.result, self.sheet.path
        if verdicts.refused:
            raise InputError(f"{file}, {row_at(verdicts.refused[0]).where}: {verdicts.refused[1]}")
        kept = result.differences
        least = kept[-1].gap if len(kept) == MAX_NAMED else -1
        kept += (
            Difference.of(file, row_at(i), self.quantity, has, right, gap)
            for i, has, right, gap in verdicts.named
            if gap > least
        )
        kept.sort(key=lambda difference: -difference.gap)
        del kept[MAX_NAMED:]
        result.rows += count
        result.wrong += verdicts.wrong
        self.judged += count
        self.stream.progress(str(file), self.judged, self.expected or math.inf)

    def _finish(self) -> None:
        sheet = self.sheet
        if sheet.damage and not self.result.wrong:
            raise InputError(sheet.damage)
        if sheet.damage:  # the wrong rows say more, since an added row is likely among them
            sheet.account.remarks.append(sheet.damage)
        if not self.judged:
            raise InputError(f"{sheet.path} has no rows to judge ({sheet.account.sentence(0)})")
        self.result.account.add(sheet.account)

    def _measuring(self, rows: Iterable[Row]) -> Iterator[Row]:
        for row in rows:
            if _measures_nothing(row):
                self.sheet.account.skipped[NAN_ARGUMENT] += 1
            else:
                yield row

    def _measuring_blocks(self, blocks: Iterable[FloatRows]) -> Iterator[FloatRows]:
        count, repeats = 0, Repeats()
        for rows in blocks:
            repeats.add_floats(rows.numbers, rows.points.columns)
            nothing = any_nan(rows.points.columns) & np.isnan(rows.values)
            self.sheet.account.skipped[NAN_ARGUMENT] += int(nothing.sum())
            count += len(nothing)
            if not nothing.all():
                yield rows.take(~nothing) if nothing.any() else rows
        repeats.tell(self.sheet)
        self.sheet.compare_count(count)

    def _row_of(self, rows: FloatRows, i: int) -> Row:
        return Row(rows.points.point(i), where=self.sheet.where(int(rows.numbers[i])))

    def by_blocks(self, blocks: Iterable[FloatRows]) -> None:
        keep_freed_memory()
        work = functools.partial(judge_block, Judge(self.quantity, self.header, None))
        with closing(self.stream.map(work, self._measuring_blocks(blocks), self.expected / BLOCK_ROWS)) as judged:
            for rows, verdicts in judged:
                self._add(verdicts, len(rows.values), functools.partial(self._row_of, rows))
        self._finish()

    def by_rows(self, dtype: object, column: str | None) -> Iterator[Row]:
        """Every judged row."""
        sheet, header = self.sheet, self.header
        judge = Judge(self.quantity, header, get_format(dtype) if dtype and not header.digits else None)
        rows: Iterable[Row] = rows_of(sheet, self.quantity, self.axes, column, as_text=bool(judge.floats))
        if judge.floats and not sheet.floats:
            rows = list(rows)
            self.expected = len(rows)
            if shown := _digits_shown(rows, judge.floats):
                sheet.account.remarks.append(
                    f"judged at the {shown} digits printed, which can hide an error of some ulps"
                )
                judge = judge._replace(shown=shown)
        size = ARRAY_ROWS if printed_format(judge) or sheet.blocks or sheet.binary else BATCH_ROWS
        work = functools.partial(judge_rows, judge)
        with closing(self.stream.map(work, batches(self._measuring(rows), size), self.expected / size)) as judged:
            for batch, verdicts in judged:
                self._add(verdicts, len(batch), batch.__getitem__)
                yield from batch
        self._finish()


@shielded
def check_table(
    path: str | os.PathLike[str],
    quantity: str | None = None,
    *,
    k: AxisLike | None = None,
    e: AxisLike | None = None,
    dtype: DTypeLike | None = None,
    format: str | None = None,
    progress: Progress = quiet,
    column: str | None = None,
    jobs: int | None = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    **arguments: AxisLike | None,
) -> TableCheck:
    """Compute every row again. With `dtype`, somebody else's decimals are judged as floats of that format.

    `k`, `e` or another argument stands in for a column that the file lacks, or picks the columns of a wide table;
    `column` names the one that holds the values. A damaged or empty file is an `InputError`, and so is one that
    can be read in two ways.
    """
    result, typed = TableCheck(), given_arguments({"k": k, "e": e} | arguments)
    sheets = table_sheets(Path(path), format)
    with open_stream(jobs, executor, scheduler, progress) as stream:
        for sheet in sheets:
            sheet.account.allow_guesses(False)
            check = SheetCheck(sheet, result, quantity, typed, stream)
            if sheet.blocks and column is None:
                check.by_blocks(sheet.blocks)
            else:
                collections.deque(check.by_rows(dtype, column), 0)
    return result
