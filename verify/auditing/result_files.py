"""The job of judging a file of results."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from verify.array_types import Columns, Mask
from verify.auditing.job import Job, Options
from verify.candidates.base import Results, Spec
from verify.candidates.results.reading import read_results
from verify.errors import InputError
from verify.files.points import NAN_ARGUMENT, open_points
from verify.files.sheet import Sheet
from verify.orbits.definitions.rates import DragRate, rate_in
from verify.orbits.inputs.flags import asked_axes
from verify.orbits.inputs.region import OrbitRegion
from verify.orbits.inputs.results_file import open_rates
from verify.points.point_sets import Listed
from verify.quantities import get_quantity, vocabulary
from verify.region import Region
from verify.values.arrays import any_nan


def open_results(path: Path, options: Options) -> list[Sheet]:
    stated = get_quantity(options.quantity) if options.quantity else None
    sheets = (
        open_rates(path, stated, options.signature) if isinstance(stated, DragRate) else open_points(path, vocabulary())
    )
    for sheet in sheets:
        sheet.account.allow_guesses(options.may_guess)
    return sheets


def _read_rates(sheet: Sheet, region: OrbitRegion, column: str | None) -> tuple[Columns, Results, dict[str, Mask]]:
    """The file holds the inputs, and the heights follow. Also which rows are no orbit."""
    rate = rate_in(region.quantity.element, replace(region.quantity.form, mapped=False))
    axes = tuple(region.axes[region.quantity.names.index(name)] for name in rate.names)
    inputs, results = read_results(sheet, Region(rate, axes, region.fmt, region.points, region.seed), column, True)
    columns = region.completed(inputs)
    low, high = columns[:2]
    return columns, results, {"with the perigee underground": low < 0, "with the apogee below the perigee": high < low}


def results_job(spec: Spec, region: Region, sheet: Sheet, options: Options) -> Job:
    """The rows of a file that lie in the ranges asked for, with an account of the others."""
    if isinstance(region, OrbitRegion):
        columns, results, reasons = _read_rates(sheet, region, options.column)
        asked = asked_axes(region, options.arguments)
    else:
        columns, results = read_results(sheet, region, options.column, region.across.name not in options.arguments)
        reasons, asked = {}, {axis.name: axis for axis in region.axes if axis.name in options.arguments}
    # NaN from NaN measures nothing. A number from NaN stays, and is a failure.
    reasons |= {NAN_ARGUMENT: any_nan(columns) & np.isnan(results.values)}
    for name, numbers in zip(region.quantity.names, columns, strict=True):
        if axis := asked.get(name):
            reasons[f"outside the {axis.name} asked for"] = ~(axis.holds(numbers, region.fmt) | np.isnan(numbers))
    wanted, account = np.ones(len(results.values), bool), sheet.account
    for reason, left_out in reasons.items():
        account.skipped[reason] += int((wanted & left_out).sum())
        wanted &= ~left_out
    judged = int(wanted.sum())
    if not judged:
        cause = "that measures anything" if reasons[NAN_ARGUMENT].all() else "in the range asked for"
        raise InputError(f"{spec.name} has no row {cause} ({account.sentence(0)})")
    results.notes["rows"] = note = account.sentence(judged)
    points = Listed(region, len(wanted), columns, spec.name, results).where(wanted)
    return Job(spec, points, rows=account.count(judged), rows_note=note, guessed=account.guessed)
