"""An audit at the points of a table."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from verify.auditing.job import Job, Options
from verify.auditing.planning import plan
from verify.candidates.naming import identify
from verify.errors import InputError
from verify.files.opening import one_sheet
from verify.quantities import QUANTITIES, get_quantity
from verify.reals import exact
from verify.running.stream import Stream
from verify.tables.checking import SheetCheck, TableCheck
from verify.tables.reading import header_of, table_sheets
from verify.tables.tabling_part import Tabling


def plan_any(candidate: object, options: Options) -> Job:
    """At the points of the table if the options name one, or else as `plan`."""
    return plan_on_table(candidate, options, os.fspath(options.table)) if options.table else plan(candidate, options)


def plan_on_table(candidate: object, options: Options, name: str) -> Job:
    """The table's values are checked first, so that they and the reference are one and the same."""
    if options.points_file:
        raise InputError(f"--{options.points_file.key} and --table both say which points to take; give one")
    path, verdict = Path(options.folder, name), TableCheck()
    sheet = one_sheet(table_sheets(path), options.format_name)
    sheet.account.allow_guesses(options.may_guess)
    says = header_of(sheet).quantity
    quantity = options.quantity or (None if says else identify(candidate, options.folder, bool(options.call)).quantity)
    along = (says or get_quantity(quantity or next(iter(QUANTITIES)))).along.name
    if along in options.arguments or options.points is not None or options.exhaustive:
        raise InputError(f"a table gives the points; leave out {along}, points and exhaustive")
    only = {key: exact(typed, f"with a table, --{key}") for key, typed in options.arguments.items()}
    check = SheetCheck(sheet, verdict, quantity, only, Stream())
    held, found = check.quantity, list(check.by_rows(None, options.column))
    if verdict.differences:
        wrong = verdict.differences[0]
        raise InputError(
            f"{wrong.file}, {wrong.where}: the table has {wrong.stored} where {wrong.right} is right; "
            f'mend it, or make a right one with "verify table --at"'
        )
    wanted = [(i, x) for i, x in enumerate(held.in_order(only)) if x is not None]
    rows = [row for row in found if all(row.point[i] == x for i, x in wanted)]
    if not rows:
        place = ", ".join(f"{key} = {typed}" for key, typed in options.arguments.items())
        raise InputError(f"{path} has no row at {place}")
    options = replace(options, quantity=held.name, dtype=options.dtype or check.header.fmt, column=None)
    columns = dict(zip(held.names, zip(*(row.point for row in rows), strict=True), strict=True))
    tabling = held.family.part(Tabling)
    constant = {key: x[0] for key, x in columns.items() if key not in tabling.never_fixed(held) and len(set(x)) == 1}
    job = plan(candidate, replace(options, arguments={**options.arguments, **constant}))
    inputs = tabling.inputs(job.spec.quantity, [row.point for row in rows], path)
    job = job.at(tuple(map(job.spec.fmt.array, inputs)), name)
    account = verdict.account
    account.skipped[f"outside the {' and '.join(only) or held.across.name} asked for"] += len(found) - len(rows)
    guessed = {**job.guessed, **account.guessed}
    return replace(job, rows=account.count(len(rows)), rows_note=account.sentence(len(rows)), guessed=guessed)
