"""What is measured to name a cause: the signed error in windows around a place, and the two sides of an edge."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from verify.array_types import Errors, Floats, Mask, Rows
from verify.auditing.frames import condition
from verify.auditing.tally import columns_of
from verify.candidates.exception_flags import Raised
from verify.floats import FloatFormat, get_format
from verify.hunting.probe import Probe
from verify.hunting.raised_flags import raised_at, sees_all_flags
from verify.values.arrays import enclose

# The roundings of a sum of thirty terms can add up to the last four bits, so an error up to here has no cause.
ORDINARY_ULPS = 16
# A window has this many points, and says nothing if fewer than LEAST_POINTS lie inside the fault.
POINTS, LEAST_POINTS = 32, 14
# The relative widths of the coarse windows. The function changes by at most a factor e across each.
WIDTHS = (2.0**-3, 2.0**-9)
# The fine window spans 2^FINE_BITS floats: many roundings of the format, and no step of a narrower one.
FINE_BITS = 9
# A point at the end of a window lies outside the fault if its error is this many times below that of the place.
OUTSIDE = 256
# So many inputs of the narrower format are tried, and as many halfway between those.
SHORT_INPUTS = 6
# The good side of an edge is tried again this far away (relatively), to see whether it is one tread of a staircase.
TREAD = 2.0**-12


def narrower(fmt: FloatFormat) -> list[FloatFormat]:
    """The formats with fewer bits, the widest first."""
    return [f for f in map(get_format, ("float64", "float32", "float16", "bfloat16")) if f.precision < fmt.precision]


class Window(NamedTuple):
    """Measured points in ascending order, with their signed relative errors."""

    rows: Rows
    error: Errors

    def part(self, which: Mask | slice) -> Window:
        return Window(self.rows[which], self.error[which])

    @property
    def size(self) -> float:
        return float(abs(self.error).max())

    @property
    def bends(self) -> Errors:
        """How far each error lies from the straight line through its two neighbours."""
        x, e = self.rows["along"].astype(np.longdouble), self.error
        share = ((x[1:-1] - x[:-2]) / (x[2:] - x[:-2])).astype(np.float64)
        return abs(e[1:-1] - e[:-2] - share * (e[2:] - e[:-2]))

    @property
    def roughness(self) -> float:
        """The usual bend as a share of the error there: near 0 for a smooth error, and near 1 for noise."""
        local = np.lib.stride_tricks.sliding_window_view(abs(self.error), 3).max(axis=1)
        return float(np.median(self.bends / local))

    @property
    def distinct(self) -> int:
        return len(np.unique(self.rows["got"]))

    @property
    def bits(self) -> int:
        """The most significant bits that any result has."""
        mantissas = (float(x).as_integer_ratio() if x.itemsize <= 8 else x.as_integer_ratio() for x in self.rows["got"])
        return max((top // (top & -top)).bit_length() if top else 0 for top, _ in mantissas)


@dataclass(frozen=True)
class Place:
    """The surroundings of one inexact result."""

    fmt: FloatFormat
    row: np.void
    condition: float
    log_value: float  # ln of the right value's size
    coarse: list[Window]  # those that lie inside the fault, the widest first
    fine: Window | None
    short: Errors  # the errors in ulps at inputs that the next narrower format holds
    halfway: Errors  # and at inputs with one bit more

    @property
    def windows(self) -> list[Window]:
        return self.coarse + ([self.fine] if self.fine else [])


@dataclass(frozen=True)
class Edge:
    """Where results turn into a failure, or into one constant."""

    fmt: FloatFormat
    name: str  # of the argument along the line
    inside: np.void
    outside: np.void  # at the next float
    log_value: float
    order: float | None
    further: np.void  # a little further outside
    raised: Raised  # the exception flags that were seen inside
    raised_outside: Raised
    sees_all_flags: bool  # so that one that was not seen was not raised

    def starts_to_raise(self, flag: Raised) -> bool:
        return flag in self.raised and flag not in self.raised_outside

    @property
    def at(self) -> float:
        return abs(float(self.inside["along"]))

    @property
    def outward(self) -> bool:
        """Whether the fault lies on the side away from zero."""
        return bool(abs(self.inside["along"]) > abs(self.outside["along"]))


def against_reference(probe: Probe, rows: Rows) -> tuple[Errors, Errors]:
    """The signed relative errors, and the logarithms of the right values' sizes."""
    right = enclose(probe.region.quantity, columns_of(rows, probe.region.quantity))
    scaled = np.ldexp(rows["got"].astype(np.longdouble), -right.exp.astype(np.int32))
    error = ((scaled - right.hi - right.lo) / right.hi).astype(np.float64)
    return error, np.log(abs(right.hi)) + right.exp * math.log(2)


def conditions(probe: Probe, rows: Rows) -> Errors:
    """The condition numbers, with 0 for one that cannot be measured."""
    quantity = probe.region.quantity
    return np.nan_to_num(condition(quantity, columns_of(rows, quantity)), nan=0, posinf=0)


def _inside(window: Window, row: np.void) -> Window | None:
    window = window.part((window.rows["failure"] == 0) & np.isfinite(window.error))
    faulty = np.flatnonzero(window.rows["ulp"] > max(row["ulp"] / OUTSIDE, 2))
    if len(faulty) < LEAST_POINTS:
        return None
    return window.part(slice(faulty[0], faulty[-1] + 1))


def _inputs(probe: Probe, x: np.floating, factor: float, borders: Floats) -> list[Floats]:
    """Those of the coarse windows, the fine one, the short inputs and the halfway ones. None crosses a border."""
    low, high = borders[borders <= x].max(initial=-np.inf), borders[borders > x].min(initial=np.inf)

    def around(width: float, count: int) -> Floats:
        # Jitter keeps the points from falling into step with a staircase.
        steps = (np.arange(count) + 0.6 * probe.random.uniform(count)) / count - 0.5
        length = min(abs(np.longdouble(x)) * width, high - low)
        return np.clip(x, low + length / 2, high - length / 2) + length * (steps + 0.2 / count)

    fine = 2.0 ** (FINE_BITS - probe.fmt.precision)
    widths = [max(width / max(1, factor * WIDTHS[0]), fine) for width in WIDTHS]
    bits = next((f.precision for f in narrower(probe.fmt)), 1)
    mantissa, exponent = np.frexp(around(widths[-1], SHORT_INPUTS))
    whole = np.floor(np.ldexp(mantissa, bits))
    short = [np.ldexp(whole + half, exponent - bits) for half in (0, 0.5)]
    return [np.unique(probe.clip(along)) for along in (*(around(w, POINTS) for w in (*widths, fine)), *short)]


def places(probe: Probe, rows: Rows, borders: Floats | tuple[()] = ()) -> list[Place]:
    """The surroundings of rows of one line, measured in one batch. A border is the first ν of a formula."""
    factors = conditions(probe, rows)
    inputs = [
        _inputs(probe, row["along"], factor, np.asarray(borders, np.longdouble))
        for row, factor in zip(rows, factors, strict=True)
    ]
    measured = probe.on_line(rows[0], np.concatenate([along for group in inputs for along in group]))
    errors, logs = against_reference(probe, np.concatenate([measured, rows]))
    found, start = [], 0
    for row, factor, log_value, group in zip(rows, factors, logs[len(measured) :], inputs, strict=True):
        windows = []
        for along in group:
            windows.append(Window(measured[start : start + len(along)], errors[start : start + len(along)]))
            start += len(along)
        *coarse, fine = (_inside(window, row) for window in windows[:-2])
        short, halfway = (window.rows["ulp"] for window in windows[-2:])
        found.append(Place(probe.fmt, row, factor, log_value, [w for w in coarse if w], fine, short, halfway))
    return found


def edges(probe: Probe, row: np.void, low: np.floating, high: np.floating, shows: Callable[[Rows], Mask]) -> list[Edge]:
    """Those ends of an interval on the row's line that have, in the region, a result on their other side."""
    fmt, quantity = probe.fmt, probe.region.quantity
    if fmt.spare_bits or not np.isfinite([low, high]).all():
        return []
    beyond = [np.nextafter(end, fmt.dtype.type(way)) for end, way in ((low, -np.inf), (high, np.inf))]
    further = [end + way * abs(end) * TREAD for end, way in zip(beyond, (-1, 1), strict=True)]
    rows = probe.on_line(row, probe.clip(np.array([low, high, *beyond, *further])))
    logs, order = against_reference(probe, rows[:2])[1], abs(float(row["across"])) if quantity.across.is_order else None

    is_native = sees_all_flags(probe)

    def flags(i: int) -> Raised:
        return raised_at(probe, rows[i]) or Raised(0)

    return [
        Edge(
            fmt,
            quantity.along.name,
            rows[i],
            rows[i + 2],
            float(logs[i]),
            order,
            rows[i + 4],
            flags(i),
            flags(i + 2),
            is_native,
        )
        for i in (0, 1)
        if shows(rows)[i] and not shows(rows)[i + 2] and not rows["failure"][i + 2] and rows["along"][i]
    ]
