"""An audit at the points of a table."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from verify.auditing.job import Job, Options
from verify.auditing.planning import plan
from verify.candidates.naming import identify
from verify.errors import InputError
from verify.files.opening import one_sheet
from verify.floats import get_format
from verify.orbits.definitions.rates import DragRate
from verify.orbits.inputs.table_points import in_form
from verify.quantities import QUANTITIES, get_quantity
from verify.reals import Real, exact
from verify.tables.checking import TableCheck, checked_rows
from verify.tables.reading import header_of, table_sheets


def plan_on_table(candidate: Any, options: Options, name: str) -> Job:
    """The table's values are checked first, so that they and the reference are one and the same."""
    if options.orbits is not None:
        raise InputError("--orbits and --table both say which points to take; give one")
    path, verdict = Path(options.folder, name), TableCheck()
    sheet = one_sheet(table_sheets(path), options.dtype and get_format(options.dtype).name)
    sheet.account.allow_guesses(options.may_guess)
    says = header_of(sheet).quantity
    quantity = options.quantity or (None if says else identify(candidate, options.folder).quantity)
    along = (says or get_quantity(quantity or next(iter(QUANTITIES)))).along.name
    if along in options.arguments or options.points is not None or options.exhaustive:
        raise InputError(f"a table gives the points; leave out {along}, points and exhaustive")
    only = {key: exact(typed, f"with a table, --{key}") for key, typed in options.arguments.items()}
    found = list(checked_rows(sheet, verdict, quantity, only, None, options.column))
    if verdict.differences:
        wrong = verdict.differences[0]
        raise InputError(
            f"{wrong.file}, {wrong.where}: the table has {wrong.stored} where {wrong.right} is right; "
            f'mend it, or make a right one with "verify table --at"'
        )
    assert verdict.quantity is not None
    held = verdict.quantity
    wanted = [(i, x) for i, x in enumerate(held.in_order(only)) if x is not None]
    rows = [row for _, row in found if all(row.point[i] == x for i, x in wanted)]
    if not rows:
        place = ", ".join(f"{key} = {typed}" for key, typed in options.arguments.items())
        raise InputError(f"{path} has no row at {place}")
    options = replace(options, quantity=verdict.quantity.name, dtype=options.dtype or found[0][0].fmt, column=None)
    columns = dict(zip(held.names, zip(*(row.point for row in rows), strict=True), strict=True))
    constant = {key: column[0] for key, column in columns.items() if key != along and len(set(column)) == 1}
    if isinstance(held, DragRate):
        constant.pop(held.across.name, None)  # alone, it would be taken for the shape of other orbits
    job = plan(candidate, replace(options, arguments={**options.arguments, **constant}))
    inputs: Iterable[Sequence[Real]] = columns.values()
    if isinstance(rate := job.spec.quantity, DragRate):
        if any(isinstance(x, float) and x for row in rows for x in row.point):
            raise InputError(f"{path} has a row with an infinity or NaN, which is no orbit")
        inputs = in_form(rate, [row.point for row in rows])
    job = job.at(tuple(map(job.spec.fmt.array, inputs)), name)
    account = verdict.account
    account.skipped[f"outside the {' and '.join(only) or held.across.name} asked for"] += len(found) - len(rows)
    guessed = {**job.guessed, **account.guessed}
    return replace(job, rows=account.count(len(rows)), rows_note=account.sentence(len(rows)), guessed=guessed)
