"""Measurements as tables: one of points, and a summary by order band and ν range.

pandas takes longer to load than a small audit to run, so only the functions that return a DataFrame import it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from verify.array_types import Columns, Errors
from verify.auditing import cells
from verify.auditing.measurement import Measurement
from verify.auditing.tally import columns_of
from verify.bulk.enclosures import FAR, Enclosures
from verify.candidates.base import CandidateKind, Failure
from verify.floats import get_format
from verify.quantities import Quantity
from verify.values.arrays import enclose
from verify.values.rounding import CHUNK, round_values

if TYPE_CHECKING:
    from pandas import DataFrame

# An array under each name, or one value for all the rows.
NamedColumns = dict[str, Any]

# The relative step of the difference quotient. The reference's 2^−70 leaves it 40 bits.
STEP = 2.0**-30


def condition(quantity: Quantity, columns: Columns, here: Enclosures | None = None) -> Errors:
    """abs(d ln f / d ln ν): the factor by which the function magnifies a relative error in ν, or in
    whichever argument lines run along. Where that is only a label, it is in the second input."""
    with np.errstate(all="ignore"):
        columns = tuple(column.astype(np.float64) for column in columns)
        at = quantity.input_places[1] if quantity.along.label_only else quantity.along_at
        along = columns[at]
        near = along * (1 - STEP)
        a = here or enclose(quantity, columns)
        b = enclose(quantity, (*columns[:at], near, *columns[at + 1 :]))
        ratio = a.value / b.value
        shift = a.exp - b.exp
        change = (ratio.exactly_times(np.ldexp(1.0, np.clip(shift, -2, 2))) - 1.0).hi
        log_ratio = np.log1p(change) + (shift - np.clip(shift, -2, 2)) * np.log(2)
        return np.where(abs(a.exp) < FAR, abs(log_ratio / np.log1p((along - near) / near)), np.nan)


def point_columns(measurement: Measurement) -> NamedColumns:
    rows, spec = measurement.tally.kept(), measurement.job.spec
    expected, conditions, double = np.empty(len(rows)), np.empty(len(rows)), get_format("float64")
    own = measurement.own_errors
    for start in range(0, len(rows), CHUNK):
        run = slice(start, start + CHUNK)
        columns = columns_of(rows[run], spec.quantity)
        exact = own.exact[start // CHUNK] if own else enclose(spec.quantity, columns)
        expected[run] = round_values(spec.quantity, columns, exact, double)
        conditions[run] = condition(spec.quantity, columns, exact if spec.fmt.precision <= 53 else None)
    measured = rows["failure"] == 0
    relative = np.where(measured, rows["relative"], np.nan)
    with np.errstate(all="ignore"):
        digits = np.clip(-np.log10(relative), 0, spec.fmt.decimal_digits)
        # A narrow float is shown as the float64 that equals it, which is what reads back exactly.
        shown = np.promote_types(spec.fmt.dtype, "f8")
        numbers = {name: rows[name].astype(shown) for name in (*spec.quantity.names, "got")}
    return {
        "candidate": measurement.name,
        "quantity": spec.quantity.name,
        **numbers,
        "expected": expected,
        "ulp": np.where(measured, rows["ulp"], np.nan),
        "relative": relative,
        "digits": digits,
        "condition": conditions,
        "failure": np.array([kind.label for kind in Failure], object)[rows["failure"]],
        "terms": rows["terms"] if spec.kind == CandidateKind.METHOD else np.nan,
    } | (own.columns() if own else {})


def points_frame(measurements: Sequence[Measurement]) -> DataFrame:
    import pandas as pd

    return pd.concat([pd.DataFrame(point_columns(measurement)) for measurement in measurements], ignore_index=True)


def summary_rows(measurements: Sequence[Measurement]) -> list[NamedColumns]:
    rows = []
    for measurement in measurements:
        spec, tally = measurement.job.spec, measurement.tally
        across, along = spec.quantity.across.name, spec.quantity.along.name
        for cell in map(int, np.flatnonzero(tally.counts.sum(axis=1))):
            band, span = cells.labels(spec.quantity, cell)
            counts = tally.counts[cell]
            worst = next(iter(tally.worst(cell)), tally.notable[tally.notable["cell"] == cell][0])
            rows.append(
                {
                    "candidate": measurement.name,
                    "quantity": spec.quantity.name,
                    "dtype": spec.fmt.name,
                    f"{across}_band": band,
                    f"{along}_range": span,
                    "points": int(counts.sum()),
                    "failures": int(counts[1:].sum()),
                    "failure_kinds": " ".join(kind.label for kind in Failure if kind and counts[kind]),
                    "median_ulp": tally.quantile(50, cell),
                    "p99_ulp": tally.quantile(99, cell),
                    "max_ulp": None if worst["failure"] else float(worst["ulp"]),
                    **{f"worst_{name}": worst[name].item() for name in spec.quantity.names},
                }
            )
    return rows


def summary_frame(measurements: Sequence[Measurement]) -> DataFrame:
    import pandas as pd

    rows = summary_rows(measurements)
    frame = pd.DataFrame(rows).astype(dict.fromkeys(("median_ulp", "p99_ulp", "max_ulp"), float))
    # From rows, pandas would round a long double to a double, which is another point.
    places = [name for name in frame if name.startswith("worst_")]
    return frame.assign(**{name: np.array([row.get(name, np.nan) for row in rows]) for name in places})
