"""The job of judging a file of results."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from verify.auditing.job import Job, Options
from verify.auditing.planning_part import Planning
from verify.candidates.base import Spec
from verify.errors import InputError
from verify.files.points import NAN_ARGUMENT
from verify.files.sheet import Sheet
from verify.points.point_sets import Listed
from verify.quantities import get_quantity
from verify.region import Region
from verify.values.arrays import any_nan


def open_results(path: Path, options: Options) -> list[Sheet]:
    planning = get_quantity(options.quantity).family.part(Planning) if options.quantity else Planning()
    sheets = planning.open_results(path, options)
    for sheet in sheets:
        sheet.account.allow_guesses(options.may_guess)
    return sheets


def results_job(spec: Spec, region: Region, sheet: Sheet, options: Options) -> Job:
    """The rows of a file that lie in the ranges asked for, with an account of the others."""
    columns, results, asked, no_points = region.quantity.family.part(Planning).read_results(sheet, region, options)
    # NaN from NaN measures nothing. A number from NaN stays, and is a failure.
    reasons = {**no_points, NAN_ARGUMENT: any_nan(columns) & np.isnan(results.values)}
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
