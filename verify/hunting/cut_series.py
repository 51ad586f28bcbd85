"""Recognising a power series or an asymptotic series that is cut after so many terms, or stopped at a tolerance."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np

from verify.array_types import Floats
from verify.auditing.findings import Cause, Diagnosis, Finding
from verify.hunting.error_curves import (
    TELLING,
    UNEXPLAINED,
    Curve,
    Fit,
    Line,
    Method,
    agreement,
    fit,
    number_text,
    reach,
)
from verify.hunting.expansions import (
    Series,
    Terms,
    asymptotic_series,
    asymptotic_start,
    cut_errors,
    power_series,
    power_terms,
)
from verify.hunting.probe import Probe
from verify.quantities.forms import Kind, Shape
from verify.wording import counted

NAMES: dict[Series, str] = {power_series: "power series", asymptotic_series: "asymptotic series"}
# Above this ν the power series of K subtracts terms far larger than its sum.
K_SERIES_LIMIT = 2
# So many tolerances are tried for a ratio.
RATIO_POWERS = 3
# The ends of a method's range are found to about this many digits.
END_DIGITS = 4
# A tolerance adds a term at each tooth of its error. No other method has so many at just those places.
LEAST_TEETH = 4
# A power or a factorial of a late term may leave the format, though the term does not.
_BY_RATIO = "Form each term from the one before."


class Yardstick(Enum):
    """What a loop compares its terms with."""

    SUM = " of the sum"
    FIRST = " of the first"
    ONE = ""


class Stop(NamedTuple):
    yardstick: Yardstick
    adds_last: bool  # whether the term that is found small is still added

    def sizes(self, terms: Terms) -> Floats:
        """For each number of terms from one on, the tolerance above which the loop has stopped by then."""
        shares = terms.shares
        against = {Yardstick.SUM: np.cumsum(shares, axis=0), Yardstick.FIRST: shares[0], Yardstick.ONE: 1 / terms.value}
        sizes = np.nan_to_num(abs(shares / against[self.yardstick])[1:], nan=math.inf)
        sizes = np.vstack([np.full(shares.shape[1], math.inf), sizes] if self.adds_last else [sizes, sizes[-1]])
        return np.minimum.accumulate(sizes, axis=0)


class Cut(NamedTuple):
    series: Series
    how: str
    method: Method
    is_counted: bool


def _after(series: Series, count: int) -> Cut:
    method = Method(lambda line: line.error(lambda order: series(line, order).errors[count - 1]))
    return Cut(series, f"cut after {counted(count, 'term')}", method, True)


def _stopped(series: Series, stop: Stop, tolerance: float) -> Cut:
    def error(line: Line, order: float) -> Floats:
        terms = series(line, order)
        return terms.errors[np.argmax(stop.sizes(terms) < tolerance, axis=0), np.arange(len(line.nu))]

    how = f"stopped at a term below {number_text(tolerance)}{stop.yardstick.value}"
    return Cut(series, how, Method(lambda line: line.error(lambda order: error(line, order))), False)


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits in (low, high]."""
    units = (10.0 ** (math.floor(math.log10(high)) - digits) for digits in range(END_DIGITS))
    found = (x for unit in units for x in (unit, math.floor(high / unit) * unit) if low < x <= high)
    return next(found, high)


def _cuts(curve: Curve, series: Series) -> Iterator[Cut]:
    """Those worth trying. Each error shows how many terms were summed there, which puts a tolerance between two terms;
    the one tried lies in most of those intervals."""
    line = curve.line
    off = np.nan_to_num(abs(cut_errors(series, line) - curve.error), nan=math.inf)
    matches = off <= curve.roundings[1] + UNEXPLAINED * abs(curve.error)
    points = np.flatnonzero(
        (abs(curve.error) > TELLING * curve.roundings[0]) & matches.any(axis=0) & (curve.error > -0.5)
    )
    last = np.argmin(off, axis=0)
    shown = set(last[points]) | {last[curve.anchor]}
    yield from (_after(series, int(n) + 1) for n in sorted(shown) if matches[n, curve.anchor])
    if line.form.shape == Shape.RATIO and 0 < (size := abs(curve.error[curve.anchor])) < 1:
        # Its two sums may stop at different terms, so the powers of ten above the error are tried.
        powers = (math.ceil(math.log10(size)) + step for step in range(RATIO_POWERS))
        for power, yardstick in itertools.product(powers, (Yardstick.SUM, Yardstick.ONE)):
            yield _stopped(series, Stop(yardstick, True), 10.0**power)
    if len(set(last[points])) < 2 or line.form.shape == Shape.RATIO:
        return
    for stop in itertools.starmap(Stop, itertools.product(Yardstick, (True, False))):
        sizes = np.vstack([np.ones(len(line.nu)), stop.sizes(series(line, line.order))]).astype(np.float64)
        lows, highs = sizes[last[points] + 1, points], np.minimum(sizes[last[points], points], 1)
        holds = (lows < highs[:, None]) & (highs[:, None] <= highs)
        if (best := holds[np.argmax(holds.sum(axis=1))]).any() and lows[best].max() > 0:
            yield _stopped(series, stop, _roundest(lows[best].max(), highs[best].min()))


def _goal(line: Line) -> str:
    return f"under 1 ulp of {line.form.kind.name}" if line.form.shape == Shape.LOGARITHM else "under 1 ulp"


def both_series(line: Line, precision: int, low: float = 1) -> str:
    """The advice on how to cover every ν by the two series."""
    if not (found := asymptotic_start(line, low, precision)):
        return "use the uniform expansion for large orders"
    start, count = found
    above = f"take {counted(count, 'term')} of the asymptotic series from nu = {number_text(start)} on"
    if line.form.kind == Kind.K and start > K_SERIES_LIMIT:
        terms = power_terms(line, K_SERIES_LIMIT, precision)
        return f"{above}, {terms} of the power series up to {K_SERIES_LIMIT}, and Steed's continued fraction between"
    if terms := power_terms(line, start, precision):
        return f"{above}, and {terms} of the power series below"
    return f"{above}, and the uniform expansion for large orders below"


def for_order(probe: Probe, line: Line) -> str:
    """The end of advice that was worked out on one line, if other orders are hunted too."""
    return f" (worked out for order {line.order:g} alone)" if len(probe.region.across.values) > 1 else ""


def _slowest(probe: Probe, line: Line) -> tuple[Line, str]:
    """The line on which to count terms of the power series, and the orders for which that count holds. The ratio of
    two terms of I, ν²/(4j(j + k)), falls as k rises, so the count for the lowest order serves all."""
    axis = probe.region.across
    if line.form.kind == Kind.K or len(axis.values) == 1:
        return line, for_order(probe, line)
    lowest = min(line.order, max(0, float(axis.finite_ends(probe.fmt)[0])))
    return Line(line.form, lowest, line.nu), f", at every order from {lowest:g} up"


def _remedy(probe: Probe, cut: Cut, line: Line, low: float, high: float) -> str:
    """A loop may have both a count and a tolerance, of which the error at one place shows only one."""
    low, high = (float(number_text(end, END_DIGITS)) for end in (low, high))
    precision, alone = probe.fmt.precision, for_order(probe, line)
    small = f"below 1e{math.floor(math.log10(2.0 ** -(precision + 1)))} of the sum"
    no_stop = f"Let no test stop it before a term is {small}."
    if cut.series is asymptotic_series:
        found, since = asymptotic_start(line, low, precision), f"nu = {number_text(low, END_DIGITS)}"
        if found and found[0] == low:
            enough = f"which bring that error {_goal(line)} from {since} on{alone}"
            return f"Take {counted(found[1], 'term')}, {enough}. {no_stop}"
        return f"No number of terms is enough at {since}. Move the switch: {both_series(line, precision, low)}{alone}."
    slowest, orders = _slowest(probe, line)
    count, until = power_terms(slowest, high, precision), f"up to nu = {number_text(high, END_DIGITS)}"
    if not count or (line.form.kind == Kind.K and high > K_SERIES_LIMIT):
        return f"The power series cannot serve {until}: {both_series(line, precision)}{alone}."
    terms = counted(count, "term")
    if cut.is_counted:
        return f"Take {terms}, which bring that error {_goal(line)} {until}{orders}. {no_stop} {_BY_RATIO}"
    return f"Stop at a term {small}, and at no count before that. About {terms} are enough {until}{orders}."


def _has_teeth(curve: Curve, found: Fit) -> bool:
    """Whether the fit predicts several peaks of a sawtooth. That is no accident, however the fit ends."""
    run = slice(found.first, found.last + 1)
    size, least = abs(found.method.error(curve.line))[run], TELLING * curve.roundings[found.care][run]
    return bool((size[1:-1] > np.maximum(least[1:-1], np.maximum(size[:-2], size[2:]))).sum() >= LEAST_TEETH)


def cut_series(probe: Probe, finding: Finding, curve: Curve) -> Diagnosis | None:
    """The cut that predicts the most results. A count goes before a tolerance that does no better."""
    tried = ((cut, fit(curve, cut.method)) for series in NAMES for cut in _cuts(curve, series))
    fitting: list[tuple[Cut, Fit]] = [(cut, found) for cut, found in tried if found]
    if not fitting:
        return None
    cut, found = max(fitting, key=lambda pair: (pair[1].telling, pair[0].is_counted, -len(pair[0].how)))
    rivals = [other for other, its in fitting if other.is_counted and its.telling == found.telling]
    if len(rivals) > 1 or not (ends := reach(probe, finding, curve, found, _has_teeth(curve, found))):
        return None
    evidence = f"The error is that of the {NAMES[cut.series]} {cut.how}: {agreement(curve, found)}."
    return Diagnosis(Cause.APPROXIMATION, evidence, _remedy(probe, cut, curve.line, *ends), ends)
