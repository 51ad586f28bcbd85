"""The signed error along a finding's line, and whether a given method has just that error.

A method fits only if it predicts each result to within rounding, on an unbroken run of points through the finding's.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from verify.array_types import Floats, Mask
from verify.auditing.findings import Finding
from verify.floats import trim_exponent
from verify.hunting.evidence import against_reference
from verify.hunting.probe import Probe
from verify.quantities import get_quantity
from verify.quantities.forms import Form, Kind, Shape
from verify.values.arrays import enclose

# The points: so many within each factor of the finding's point, over its extent, and within a factor of that.
AROUND, OVER_EXTENT, BEYOND_EXTENT = ((1.06, 24), (4, 48)), 64, (256, 32)
# An extent is cut at this factor from the point. Beyond these arguments and orders no cut series has a visible error
# that could be told from another's.
EXTENT_FACTOR, FARTHEST, MAX_ORDER = 2.0**40, 2.0**64, 10**4
# Careful code rounds by the first number of ulps. Other code rounds by the second, and by the size of its exponents.
CAREFUL_ULPS, CARELESS_ULPS = 6, 16
# An unstable step magnifies rounding as it does a method's error, so this share of that error may stay unexplained.
UNEXPLAINED = 2.0**-16
# A point tells if its error is so many times its rounding. A fit needs so many such points, and one that is clear.
TELLING, LEAST_TELLING, CLEAR = 4, 16, 16
# Where code changes formula, the misfit is at once so many times the rounding. A fit that drifts away instead is an
# accident, unless it has explained an error that is SHARP times the rounding.
ABRUPT, SHARP = 2.5, 2**10
# An end of a run is found by cutting its gap at so many points, so many times.
END_POINTS, END_ROUNDS = 7, 5


def number_text(x: float | np.floating, digits: int = 3) -> str:
    return trim_exponent(f"{float(f'{x:.{digits}g}'):.{max(digits, 6)}g}")


@dataclass(frozen=True, eq=False)
class Line:
    """Positive arguments at one order."""

    form: Form
    order: float
    nu: Floats
    _scaled: dict[float, Floats] = field(default_factory=dict)

    @property
    def orders(self) -> tuple[float, ...]:
        return (self.order, self.order + 1) if self.form.shape == Shape.RATIO else (self.order,)

    def at(self, nu: Iterable[float] | Floats) -> Line:
        return Line(self.form, self.order, np.array(nu, np.float64).astype(np.longdouble))

    def scaled(self, order: float) -> Floats:
        """The right values of exp(−ν) I or exp(ν) K."""
        if order not in self._scaled:
            columns = np.full(len(self.nu), float(order)), self.nu.astype(np.float64)
            right = enclose(get_quantity(self.form.kind.value), columns)
            self._scaled[order] = np.ldexp(right.hi.astype(np.longdouble) + right.lo, right.exp.astype(np.int32))
        return self._scaled[order]

    def error(self, at_order: Callable[[float], Floats]) -> Floats:
        """The relative error of the function or the ratio, from that of the function at each order."""
        own, *above = map(at_order, self.orders)
        return (above[0] - own) / (1 + own) if above else own


class Curve(NamedTuple):
    """Measured errors, in ascending ν. That of a logarithm is given as the relative error of its argument."""

    line: Line
    error: Floats
    roundings: tuple[Floats, Floats]  # of careful code, and of other code
    anchor: int = 0  # the position of the point that a method must explain


class Method(NamedTuple):
    error: Callable[[Line], Floats]
    slack: float = 0  # the relative error that steps which it leaves out may add


class Fit(NamedTuple):
    method: Method
    care: int  # which of the curve's roundings it needs
    first: int
    last: int
    telling: int
    clearness: float


def _measured(probe: Probe, finding: Finding, line: Line) -> Curve:
    row = finding.point.row
    rows = probe.on_line(row, probe.clip(line.nu * np.sign(row["along"])))
    error, log_size = against_reference(probe, rows)
    ulp, nu = np.full(len(rows), 2.0 ** (1 - probe.fmt.precision)), abs(rows["along"])
    floor = ulp
    if line.form.shape == Shape.LOGARITHM:
        right = np.exp(log_size) * np.sign(rows["got"]) * np.sign(1 + error)
        error, ulp = np.expm1(error * right), ulp * abs(right)
    usable = (rows["failure"] == 0) & np.isfinite(error) & (nu > 0)
    usable &= log_size > (probe.fmt.min_exponent + probe.fmt.precision) * math.log(2)
    line = line.at(nu[usable])
    exponents = np.minimum(line.nu, probe.fmt.max_exponent) + abs(np.log(line.scaled(line.order))) + abs(line.order)
    roundings = CAREFUL_ULPS * ulp[usable], CARELESS_ULPS * ulp[usable] + (CAREFUL_ULPS + exponents) * floor[usable]
    return Curve(line, error[usable], roundings)


def curve_of(probe: Probe, finding: Finding, at: float | None = None) -> Curve | None:
    """Around the finding's point, or around this other ν of its line."""
    row, form = finding.point.row, probe.region.quantity.made_of
    order, at = float(row["across"]), at or abs(float(row["along"]))
    if not (
        form
        and finding.extent
        and not row["failure"]
        and 1 / FARTHEST < at < FARTHEST
        and probe.fmt.dtype.itemsize <= 8
    ):
        return None
    order = abs(order) if form.kind == Kind.K or (order % 1 == 0 and form.shape != Shape.RATIO) else order
    if not -1 < order < MAX_ORDER:
        return None
    ends = np.clip(abs(np.array(finding.extent, float)), at / EXTENT_FACTOR, at * EXTENT_FACTOR)
    (low, high), (factor, count) = sorted(ends), BEYOND_EXTENT
    spans = [(at / f, at * f, n) for f, n in AROUND] + [(low, high, OVER_EXTENT), (low / factor, high * factor, count)]
    nu = np.concatenate([[at], *(np.geomspace(*span) for span in spans)])
    nu = np.unique(abs(probe.clip(nu * np.sign(row["along"]))))
    curve = _measured(probe, finding, Line(form, order, nu))
    is_usable = len(curve.error) >= LEAST_TELLING and at in curve.line.nu
    return curve._replace(anchor=int(np.searchsorted(curve.line.nu, at))) if is_usable else None


def _rounding(curve: Curve, method: Method, care: int) -> Floats:
    return curve.roundings[care] + method.slack + UNEXPLAINED * abs(curve.error)


def _misfit(curve: Curve, method: Method, care: int) -> Floats:
    """In units of the rounding."""
    return np.nan_to_num(abs(method.error(curve.line) - curve.error) / _rounding(curve, method, care), nan=math.inf)


def fit(curve: Curve, method: Method) -> Fit | None:
    fits = []
    for care in range(len(curve.roundings)):
        if (wrong := _misfit(curve, method, care) > 1)[curve.anchor]:
            continue
        breaks = np.concatenate([[-1], np.flatnonzero(wrong), [len(wrong)]])
        first, last = int(breaks[breaks < curve.anchor][-1]) + 1, int(breaks[breaks > curve.anchor][0]) - 1
        # A result that is nearly 0 is what many methods give.
        clearness = (np.minimum(abs(curve.error), abs(1 + curve.error)) / _rounding(curve, method, care))[
            first : last + 1
        ]
        if (telling := int((clearness > TELLING).sum())) >= LEAST_TELLING and clearness.max() > CLEAR:
            fits.append(Fit(method, care, first, last, telling, float(clearness.max())))
    return max(fits, key=lambda found: found.last - found.first, default=None)


def reach(
    probe: Probe, finding: Finding, curve: Curve, found: Fit, may_drift: bool = False
) -> tuple[float, float] | None:
    """From which ν to which the method fits, or None if it fits by accident."""
    ends = []
    for inner, outer in ((found.first, found.first - 1), (found.last, found.last + 1)):
        inside = float(curve.line.nu[inner])
        if 0 <= outer < len(curve.error):
            outside, misfit = float(curve.line.nu[outer]), _misfit(curve, found.method, found.care)[outer]
            for _ in range(END_ROUNDS):
                gap = _measured(probe, finding, curve.line.at(np.geomspace(inside, outside, END_POINTS + 2)[1:-1]))
                for nu, off in zip(gap.line.nu, _misfit(gap, found.method, found.care), strict=True):
                    if off > 1:
                        outside, misfit = float(nu), off
                        break
                    inside = float(nu)
            if misfit < ABRUPT and found.clearness < SHARP and not may_drift:
                return None
        ends.append(inside)
    return ends[0], ends[1]


def is_telling(curve: Curve, error: Floats) -> Mask:
    return abs(error) > TELLING * curve.roundings[1]


def agreement(curve: Curve, found: Fit) -> str:
    """The end of a sentence of evidence."""
    return f"it predicts {found.telling} inexact results around nu = {number_text(curve.line.nu[curve.anchor])}"
