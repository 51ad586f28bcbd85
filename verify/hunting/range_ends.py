"""Tests of causes at the ends of the range of floats, where an argument, a value or a step between is huge or tiny.

Each test predicts from one mechanism what the code returns at further points, and answers only if it does. They serve
formats up to float64.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from verify.array_types import Errors, Floats, Mask, Rows
from verify.auditing.findings import Cause, Diagnosis, Finding, Point, ulp_text
from verify.candidates.base import Failure
from verify.candidates.exception_flags import Raised
from verify.errors import LimitError
from verify.floats import rough_text, short_text
from verify.hunting.causes import ACCIDENT, LN2, RIGHT_SIZE
from verify.hunting.evidence import ORDINARY_ULPS, Edge, against_reference, conditions, edges
from verify.hunting.probe import Probe
from verify.hunting.raised_flags import raised_at, sees_all_flags
from verify.hunting.remedies import size_text
from verify.lines.edges import narrow
from verify.quantities import QUANTITIES, get_quantity
from verify.quantities.definition import Quantity
from verify.quantities.first_kind import IV
from verify.quantities.forms import Kind, Shape
from verify.values.arrays import enclose

# A few roundings of one size add up to at most this many of them.
FEW = 8
# A prediction is tried at so many points. An error that a rounding explains reaches the second, in its steps.
POINTS, LEAST_STEPS = 24, 1 / 16
# The error of a subnormal start is measured where that has so many bits. They span a factor of 256.
START_BITS = (4, 8, 12)
# Two thresholds are one if their logarithms are this close; an edge is located in so many steps, which is far closer.
SAME_LOG, EDGE_STEPS = 2.0**-5, 8
# An edge is sought no further up than this, since some code loops for as long as ν is large.
HIGHEST_RUNG = 2.0**12
# A guard of the range lies within this many bits of its end, and one of underflow within the second of the least
# normal number, as a margin of a few percent does.
GUARD_BITS, MARGIN_BITS = 24, 1 / 16
# A guard of the argument is often one of these times the least normal number.
ROUND_MULTIPLES = (100, 1000, 10_000, 100_000, 1_000_000)
# A guard is sought again at orders this far away, where a factor such as the root of the order has changed.
OTHER_ORDERS = (-29, 47, 97)
# Steps of an exponent show above the other roundings from this many units of 2^(1−precision) on.
LEAST_EXPONENT = 32
# A logarithm of several hundred is known this well in float64.
LOG_SLACK = 2.0**-40
# The first term, for large ν, of the derivative of each scaled function.
FIRST_SLOPES = {Kind.I: "-1/sqrt(8 pi nu^3)", Kind.K: "-sqrt(pi/(8 nu^3))"}
# Each term of a sum is rounded by itself, so a subnormal sum may be off by this many steps.
MANY = 64
# Whole subnormal steps show where a number has between so many bits. Such places are sought among so many points,
# within so many orders and binades of a fault.
COUNTED_BITS, DRAWS, NEAR_ORDERS, NEAR_BINADES = (0, 7), 1024, 8, 3
# A guard of the square of the argument is often one of these times the least normal number. Smaller multiples are where
# nu^2 or (nu/2)^2 itself turns subnormal.
SQUARE_MULTIPLES = (8, 16, 32, 64)
# A step that overflows is blamed unnamed only where the value is in this top share of the exponents.
TOP_SHARE = 1 / 5
# A typed limit has at least so many digits fewer than the format needs; a computed edge hardly ever has.
UNTYPED_DIGITS = 4
# A multiple of nu^2 leaves the range within so many bits of where nu^2 does.
SQUARE_BITS = 8


def _logs(quantity: Quantity, order: float | Floats, nu: Floats) -> Errors:
    """The logarithms of the right values' sizes."""
    right = enclose(quantity, (np.full(len(nu), order, np.float64), nu.astype(np.float64)))
    return np.asarray(np.log(abs(right.hi)) + right.exp * LN2, np.float64)


def _exp_text(log: float) -> str:
    power = math.floor(log / math.log(10))
    return f"{math.exp(log - power * math.log(10)):.3g}e{power}"


@dataclass(frozen=True)
class Fault:
    """A finding, with the means to try the code around it."""

    probe: Probe
    finding: Finding

    row = property(lambda self: self.finding.point.row)
    fmt = property(lambda self: self.probe.fmt)
    quantity = property(lambda self: self.probe.region.quantity)
    nu = property(lambda self: float(self.row["along"]))
    order = property(lambda self: float(self.row["across"]))
    eps = property(lambda self: 2.0 ** (1 - self.fmt.precision))

    @cached_property
    def function(self) -> Quantity:
        """The quantity, or the one whose derivative it is."""
        return next((one for one in QUANTITIES.values() if one.derivative == self.quantity.name), self.quantity)

    @property
    def is_derivative(self) -> bool:
        return self.function is not self.quantity

    @property
    def kind(self) -> Kind | None:
        """I or K, if the function is that, scaled or not."""
        form = self.function.made_of
        return form.kind if form and form.shape == Shape.VALUE else None

    @property
    def is_product(self) -> bool:
        """Whether it is I or K times a plain factor. The derivative of a scaled function is a difference."""
        return self.kind is not None and not (self.is_derivative and self.function.is_scaled)

    def at(self, nu: Floats | list[float], order: float | None = None) -> Rows:
        """The rows at those of these arguments that lie in the region."""
        along = self.fmt.cast(np.array(nu, np.float64))
        along = along[self.probe.clip(along) == along]
        if not len(along):
            return np.array([self.row])[:0]
        return self.probe((np.full(len(along), self.order if order is None else order), along))

    def log_of(self, name: str, nu: float, order: float | None = None) -> float:
        return float(_logs(get_quantity(name), self.order if order is None else order, np.array([nu]))[0])

    @cached_property
    def log_value(self) -> float:
        return self.log_of(self.quantity.name, self.nu)

    def shows(self, rows: Rows) -> Mask:
        """Which have the same 0 or infinity, or else the same kind of failure."""
        if self.is_zero or self.row["failure"] == Failure.OVERFLOW:
            return (rows["got"] == self.row["got"]) & (rows["failure"] < Failure.EXCEPTION)
        return rows["failure"] == self.row["failure"]

    @property
    def is_zero(self) -> bool:
        return bool(self.row["got"] == 0 and self.row["failure"] in (Failure.NONE, Failure.UNDERFLOW))

    @property
    def is_too_small(self) -> bool:
        """Whether the code gives up on a small value, with 0 or with an error."""
        return self.is_zero or bool(self.row["failure"] == Failure.EXCEPTION and self.log_value < 0)

    @cached_property
    def edge(self) -> Rows | None:
        """The nearest rows without and with the fault, on the way to values of a more ordinary size."""
        if not (self.is_too_small or self.row["failure"] == Failure.OVERFLOW) or not math.isfinite(self.log_value):
            return None
        grows = self.log_of(self.quantity.name, self.nu * (1 + 2.0**-8)) > self.log_value
        way = 1 if grows == self.is_too_small else -1
        ladder = np.exp2(math.log2(self.nu) + way * np.exp2(np.arange(-12.0, 11)))
        rungs = self.at(ladder[ladder < max(self.nu, HIGHEST_RUNG)])
        if not len(good := rungs[~self.shows(rungs) & np.isfinite(rungs["along"]) & (rungs["along"] > 0)]):
            return None
        ends = narrow(
            lambda _, nu: self.shows(self.probe.on_line(self.row, nu)),
            np.array([self.row["along"]]),
            good["along"][:1],
            self.fmt,
            steps=EDGE_STEPS,
        )
        return self.probe.on_line(self.row, np.concatenate(ends[::-1]))

    @cached_property
    def computed_edges(self) -> list[Edge]:
        """Those ends of an infinity or a NaN that lie at no number that somebody may have typed."""
        kinds, digits = (Failure.OVERFLOW, Failure.NAN), self.fmt.decimal_digits - UNTYPED_DIGITS
        if self.row["failure"] not in kinds or not self.finding.extent:
            return []
        low, high = self.fmt.cast(np.array(self.finding.extent))
        return [
            edge
            for edge in edges(self.probe, self.row, low, high, lambda rows: np.isin(rows["failure"], kinds))
            if all(
                self.fmt.scalar(float(f"{x:.{digits}g}")) != x for x in (edge.inside["along"], edge.outside["along"])
            )
        ]


def unguarded_infinity(fault: Fault) -> Diagnosis | None:
    """If the largest float meets no invalid operation, the infinity itself is the operand of the one that gives NaN."""
    if fault.row["failure"] != Failure.NAN:
        return None
    if not len(last := fault.at([math.copysign(fault.fmt.largest, fault.nu)])) or last["failure"][0]:
        return None
    limit = fault.finding.point.expected
    return Diagnosis(
        Cause.UNGUARDED_ARGUMENT,
        f"The largest finite nu, {rough_text(last['along'][0])}, still gives {rough_text(last['got'][0])}, so no step "
        "overflows into a NaN. The infinity itself enters a formula, as in inf/inf or 0 * inf, or is turned away.",
        f"Test for nu = {short_text(fault.row['along'])} before any arithmetic, and return {limit}.",
    )


def _guard_zero(zero: Point) -> str:
    return (
        f"Test for nu = 0 before anything else, and return the limit, which at k = {zero.row['across']:g} is "
        f"{short_text(zero.spec.fmt.scalar(float(zero.expected)))}."
    )


def unguarded_zero(fault: Fault) -> Diagnosis | None:
    """Right results at the floats next to 0 leave only 0 itself to blame. The very first may be lost by halving."""
    beside = np.copysign([2.0 ** (fault.fmt.tiny_exponent + 1), 2.0**fault.fmt.min_exponent], fault.nu)
    if not len(rows := fault.at(beside)) or rows["failure"].any():
        return None
    most = RIGHT_SIZE if fault.row["failure"] else min(RIGHT_SIZE, fault.row["relative"] / MANY)
    if not ((rows["ulp"] <= ORDINARY_ULPS) | (rows["relative"] < most)).all():
        return None
    return Diagnosis(
        Cause.UNGUARDED_ARGUMENT,
        f"The result at nu = {rough_text(rows['along'][0])}, {rough_text(rows['got'][0])}, has the right size. So 0 "
        "itself enters a formula, as in 0/0 or log(0), or is turned away.",
        _guard_zero(fault.finding.point),
    )


def halved_argument(fault: Fault) -> Diagnosis | None:
    """Half of a subnormal number is exact if its last bit is 0, and half of the smallest is 0."""
    tiny = 2.0**fault.fmt.tiny_exponent
    if fault.nu >= 2.0**fault.fmt.min_exponent or len(rows := fault.at(tiny * np.arange(1, 9))) < FEW:
        return None
    if fault.row["failure"]:
        if fault.nu != tiny or rows["failure"][1:].any() or fault.is_zero:
            return None
        seen = "Of the positive floats only the smallest fails, whose half rounds to 0; the seven after it do not."
    else:
        # What the function itself is at twice the rounded half.
        halved = 2 * fault.fmt.cast(np.array([fault.row["along"], *rows["along"][2:]]) / 2)
        tried = np.concatenate([[fault.row], rows[2:]])
        moved = _logs(fault.quantity, fault.order, halved) - np.log(abs(tried["got"].astype(np.float64)))
        if (
            halved[0] == fault.nu
            or not (abs(moved) <= np.maximum(tried["relative"] / FEW, ORDINARY_ULPS * fault.eps)).all()
        ):
            return None
        seen = "At subnormal nu with an odd last bit the result is the value at 2 * (nu/2), where the half is rounded."
    return Diagnosis(
        Cause.INTERMEDIATE_UNDERFLOW,
        seen,
        f"Below nu = {rough_text(2.0 ** (fault.fmt.min_exponent + 1))}, do not form nu/2: write log(nu/2) as "
        "log(nu) - 0.6931471805599453.",
    )


def _start_error(fault: Fault, row: np.void) -> float:
    """One step of the subnormal numbers, as a share of K_0 at this row."""
    return float(np.exp(fault.fmt.tiny_exponent * LN2 - fault.log_of("kv", abs(float(row["along"])), 0)))


def subnormal_start(fault: Fault) -> Diagnosis | None:
    """K_0(ν) starts the recurrence for K, and gives I by the Wronskian. Where it is subnormal, its relative error is
    one step of the subnormals over its size, and the result inherits that."""
    fmt, log_tiny = fault.fmt, fault.fmt.tiny_exponent * LN2
    if not fault.is_product or not -fmt.min_exponent - FEW < fault.nu / LN2 < 2 * fmt.max_exponent:
        return None
    step = _start_error(fault, fault.row)
    if step < fault.eps:
        return None
    if fault.is_zero or fault.row["failure"] in (Failure.OVERFLOW, Failure.NAN):
        # Either the start has no bit left, or its error carries the result over the largest float.
        if FEW * step < min(1, abs(fmt.max_exponent * LN2 - fault.log_value)):
            return None
    elif fault.row["failure"] == Failure.FINITE:
        if FEW * step < fault.log_value - fmt.max_exponent * LN2:
            return None
    elif fault.row["failure"] or min(fault.finding.peak.row["relative"], 1) > FEW * _start_error(
        fault, fault.finding.peak.row
    ):
        return None
    sizes = []
    last = -log_tiny - math.log(-2 * log_tiny / math.pi) / 2  # where K_0 is one step
    here = -np.log2(step)
    for bits in (max(here - START_BITS[0], 0) + more for more in START_BITS):
        # Where the result has overflowed already, only the places before the fault can show the law.
        rows = fault.at(last - LN2 * (bits + fault.probe.random.uniform(POINTS)))
        rows = rows[(rows["failure"] == 0) & np.isfinite(rows["got"]) & (rows["got"] != 0)]
        if len(rows) >= FEW and 2.0**-bits > FEW * fault.eps:
            steps = rows["relative"] * np.exp(_logs(get_quantity("kv"), 0, rows["along"]) - log_tiny)
            # exp(−ν) itself is up to 22 times larger than K_0, and has so much less error.
            if not LEAST_STEPS / FEW < steps.max() < FEW or rows["ulp"].max() < FEW / 2:
                return None
            sizes.append(rows[np.argmax(rows["relative"])])
    if len(sizes) < 2 or sizes[0]["relative"] < 2 * sizes[-1]["relative"]:
        return None
    near, far = (f"{row['relative']:.1e} at {rough_text(row['along'])}" for row in (sizes[0], sizes[-1]))
    first = last - (fmt.precision - 1) * LN2
    return Diagnosis(
        Cause.INTERMEDIATE_UNDERFLOW,
        f"The relative error grows from {far} to {near}, just as that of exp(-nu) or K_0(nu) does when it is "
        f"rounded to a subnormal number. That has no bit left from nu = {last:.0f} on.",
        f"From nu = {math.floor(first)} on, carry exp(nu) K through the recurrence or the Wronskian, and apply the "
        "exponential last, in two halves.",
    )


# The factors of I that are far smaller than I at large orders, so that they may underflow alone, with their logarithms.
SMALL_FACTORS: dict[str, Callable[[Floats, Floats], Errors]] = {
    "the power series without its factor (nu/2)^k": lambda k, nu: _logs(IV, k, nu) - k * np.log(nu / 2),
    "1/k!": lambda k, nu: -np.array([math.lgamma(1 + abs(x)) for x in k]),
}


def _in_steps(fault: Fault, factor: str, k: Floats, nu: Floats) -> Errors:
    """Its size in steps of the subnormal numbers."""
    logs = SMALL_FACTORS[factor](k.astype(np.float64), nu.astype(np.float64))
    return np.asarray(np.exp(logs - fault.fmt.tiny_exponent * LN2), np.float64)


def _faded_factors(fault: Fault) -> Iterator[str]:
    """Those whose rounding to a subnormal number would leave about the fault's largest error."""
    rows = np.array([fault.finding.peak.row])
    if fault.kind != Kind.I or fault.is_derivative or not 0 < rows["along"][0] < HIGHEST_RUNG or fault.order <= 0:
        return
    for factor in SMALL_FACTORS if fault.is_zero or not fault.row["failure"] else ():
        (steps,) = _in_steps(fault, factor, rows["across"], rows["along"])
        is_its_size = steps < MANY if rows["got"][0] == 0 else 1 / MANY < rows["relative"][0] * steps < MANY
        if steps * fault.eps < 1 / FEW and is_its_size:
            yield factor


def _in_whole_steps(fault: Fault, factor: str) -> Diagnosis | None:
    """Where a factor has only a few bits, the result divided by all the others is a whole number of subnormal steps.
    The underflow flag cannot tell that, since the last terms of any sum may raise it."""
    probe, fmt = fault.probe, fault.fmt
    k = fmt.cast(np.maximum(fault.order + np.round(NEAR_ORDERS * (2 * probe.random.uniform(DRAWS) - 1)), 0))
    k = probe.region.across.clip(k, fmt)
    nu = probe.clip(fmt.cast(fault.nu * np.exp2(NEAR_BINADES * (2 * probe.random.uniform(DRAWS) - 1))))
    bits, value_bits = np.log2(_in_steps(fault, factor, k, nu)), _logs(fault.quantity, k, nu) / LN2
    is_finer = (bits + FEW < value_bits - fmt.tiny_exponent) & (value_bits < fmt.max_exponent - FEW)
    chosen = np.flatnonzero((COUNTED_BITS[0] < bits) & (bits < COUNTED_BITS[1]) & is_finer)[:POINTS]
    if len(chosen) < FEW:
        return None
    rows = probe((k[chosen], nu[chosen]))
    is_finite = np.isfinite(rows["got"])  # the large factor may overflow, which is another fault
    rows, right = rows[is_finite], np.exp2(bits[chosen][is_finite])
    if np.count_nonzero(rows["got"]) < FEW:
        return None
    got = right * (1 + against_reference(probe, rows)[0])
    if not ((abs(got - np.round(got)) < LEAST_STEPS / 2).all() and LEAST_STEPS < abs(got - right).max() < MANY):
        return None
    return Diagnosis(
        Cause.INTERMEDIATE_UNDERFLOW,
        f"At {len(rows)} inputs where {factor} is subnormal, each result is just what rounding that to whole "
        f"steps of {rough_text(2.0**fmt.tiny_exponent)} gives. So it loses its digits, and then becomes 0, before the "
        "large factor is applied.",
        "Start the series from its whole first term, (nu/2)^k / k!, made as a product of the quotients nu/(2j), and "
        "make each term from the one before.",
    )


def _exponent(fault: Fault, order: float, nu: Floats) -> Errors:
    """That of the uniform expansion (DLMF 10.41.3 and 10.41.4), by which code foresees the size of a result."""
    nu, is_scaled, is_first_kind = nu.astype(np.float64), fault.function.is_scaled, fault.kind == Kind.I
    root = np.hypot(order, nu)
    eta = root + abs(order) * (np.log(nu) - np.log(abs(order) + root))
    eta -= nu if is_first_kind and is_scaled else 0
    return np.asarray(eta if is_first_kind else -eta, np.float64)


def _turns_at(fault: Fault, order: float, measure: Callable[[float, Floats], Errors], level: float) -> bool:
    """Whether at this order too the fault starts where the measure passes the level."""
    grid = np.exp2(np.append(np.linspace(fault.fmt.min_exponent, -8, 12), np.arange(-6.0, 13, 2)))
    above = measure(order, grid) > level
    if not len(turns := np.flatnonzero(above[1:] != above[:-1])):
        return False
    i = turns[np.argmin(abs(np.log(grid[turns]) - math.log(fault.nu)))]
    start, end = (fault.fmt.cast(grid[[j, j]]) for j in (i, i + 1))
    levels = level + SAME_LOG * np.array([-1, 1])
    found = narrow(lambda j, nu: (measure(order, nu) > levels[j]) == above[i], start, end, fault.fmt, steps=EDGE_STEPS)
    shown = fault.shows(fault.at(found[0], order))
    return list(shown) == [fault.is_too_small, not fault.is_too_small]


def size_guard(fault: Fault) -> Diagnosis | None:
    """A step that underflows loses its bits one by one. Good results that end at once, and at one size of the result
    whatever the order, were ended by a comparison."""
    fmt, name = fault.fmt, fault.quantity.name
    if not fault.is_product or (edge := fault.edge) is None:
        return None
    nu, log = float(edge["along"][1]), fault.log_of(name, float(edge["along"][1]))
    if edge["failure"][0] or not edge["relative"][0] < RIGHT_SIZE or not np.isfinite(edge["got"][0]):
        return None
    least, is_small = 2.0**fmt.min_exponent, fault.is_too_small
    what = "an error" if fault.row["failure"] == Failure.EXCEPTION else short_text(fault.row["got"])
    guards = [("which", nu, times) for times in ROUND_MULTIPLES]
    # A multiple of 1/nu^2 overflows at such a place too, but not in silence.
    if nu < 1 and sees_all_flags(fault.probe) and raised_at(fault.probe, edge[1]) in (Raised(0), Raised.UNDERFLOW):
        guards += [("whose square", nu * nu, times) for times in SQUARE_MULTIPLES]
    for words, size, times in guards:
        if abs(size / least / times - 1) < ACCIDENT:
            return Diagnosis(
                Cause.CUTOFF,
                f"Good results give way to {what} below about nu = {nu:.3g}, {words} is {times} times the smallest "
                "normal number: a limit that somebody chose.",
                f"Below {2 * nu:.2g} return the first term of the series, which is right to the last bit there.",
            )
    end = (fmt.min_exponent if is_small else fmt.max_exponent) * LN2
    room = (log - end) / LN2 * (1 if is_small else -1)
    if fault.is_zero and -(2.0**-9) < room < MARGIN_BITS:
        return Diagnosis(
            Cause.FLUSHED_SUBNORMALS,
            f"Good results drop to 0 at nu = {rough_text(nu)}, where the value is {2**room:.3f} times the smallest "
            "normal number. Underflow by itself would be gradual.",
            f"Drop the test for underflow, or flush-to-zero: floats reach {rough_text(2.0**fmt.tiny_exponent)}.",
        )
    if not MARGIN_BITS < room < GUARD_BITS or fault.is_derivative:
        return None
    measures: dict[str, Callable[[float, Floats], Errors]] = {
        "the exponent of the uniform expansion": lambda k, x: _exponent(fault, k, x)
    }
    if is_small:  # an infinity at one size of the result may as well be the overflow of a multiple of it
        measures["the logarithm of the value"] = lambda k, x: _logs(fault.quantity, k, x)
    wanted = fmt.cast(fault.order + np.array(OTHER_ORDERS, np.float64))
    orders = wanted[(fault.probe.region.across.clip(wanted, fmt) == wanted) & (wanted > 0)]
    for words, measure in measures.items():
        level = float(measure(fault.order, np.array([nu]))[0])
        if abs(level) > abs(end) - SAME_LOG:  # the exponential itself leaves the range
            continue
        if other := next((k for k in orders if _turns_at(fault, float(k), measure, level)), None):
            return Diagnosis(
                Cause.CUTOFF,
                f"At the orders {fault.order:g} and {other:g} alike, good results give way to {what} just where "
                f"{words} passes {level:.1f}. The format reaches {end:.1f}, so the code tests the size beforehand.",
                f"The test gives up at a value of {_exp_text(log)}, a factor of {2**room:.3g} early. Compute a scaled "
                "value there, and let the last multiplication leave the range by itself.",
            )
    return None


def _relatives(fault: Fault) -> Iterator[tuple[str, Callable[[float], float], str, str]]:
    """What the usual formulas compute on the way: its name, its logarithm at ν, what its overflow does, a remedy."""
    k, failure = abs(fault.order), fault.row["failure"]
    if fault.kind == Kind.I and not fault.is_derivative and fault.is_zero:
        words = f"K_{k + 1:g}(nu), by which the Wronskian divides,"
        yield words, lambda nu: fault.log_of("kv", nu, k + 1), "the quotient is 0", "Use the power series"
    if fault.is_zero:
        outcome = "a quotient by it is 0, or a test for that overflow returns 0"
        remedy = "Drop any such test, take exp(nu) out of the divisor, and multiply by exp(-nu) last,"
        remedy = "Use a formula with the factor exp(nu) left out" if fault.function.is_scaled else remedy
        yield "exp(nu)", lambda nu: nu, outcome, remedy
        yield "I_0(nu)", lambda nu: fault.log_of("iv", nu, 0), outcome, remedy
    is_growing = fault.kind == Kind.I and not fault.function.is_scaled
    if is_growing and failure == Failure.NAN:
        outcome = "its infinity then meets another, or a 0, in a NaN"
        remedy = "Combine the scaled terms first, and apply exp(nu) last, in two halves,"
        yield "exp(nu)", lambda nu: nu, outcome, remedy
        yield f"I_{k:g}(nu)", lambda nu: fault.log_of("iv", nu), outcome, remedy
    elif failure in (Failure.EXCEPTION, Failure.OVERFLOW):
        outcome = "the code raises an error" if failure == Failure.EXCEPTION else "the result is infinite"
        split = "Split exp(nu) into two factors exp(nu/2), and apply the small factors between them,"
        remedy = split if is_growing else "Use a formula with the factor exp(nu) left out"
        yield "exp(nu)", lambda nu: nu, outcome, remedy


def overflowing_relative(fault: Fault) -> Diagnosis | None:
    """The failure ends within a float or a few of where a related function passes the largest float. That holds
    even if the code has another fault on the other side."""
    if not (fault.row["failure"] or fault.is_zero) or not fault.finding.extent:
        return None
    fmt, top, (low, high) = fault.fmt, math.log(fault.fmt.largest), map(float, fault.finding.extent)
    slack = fault.eps if fmt.spare_bits else FEW * fault.eps
    end, way = (high, -1) if fault.nu < 1 else (low, 1)
    if (
        not 0 < end < fmt.largest / 2
        or not len(beyond := fault.at([end * (1 - way * slack)]))
        or fault.shows(beyond)[0]
    ):
        return None
    for words, log, outcome, remedy in _relatives(fault):
        if log(end * (1 - way * slack)) - LOG_SLACK < top < log(end * (1 + way * slack)) + LOG_SLACK:
            return Diagnosis(
                Cause.INTERMEDIATE_OVERFLOW,
                f"{words} overflows at {rough_text(end)}, which is where the failure starts: {outcome}.",
                f"{remedy} below nu = {2 * end:.2g}." if way < 0 else f"{remedy} from nu = {math.floor(end)}.",
            )
    return None


def early_overflow(fault: Fault) -> Diagnosis | None:
    """Good results that end short of the largest float. Only the flag tells that from a test in the code."""
    top = fault.fmt.max_exponent * LN2
    for edge in fault.computed_edges:
        room, off = top - edge.log_value, edge.outside["relative"]
        if (
            off < RIGHT_SIZE
            and max(2 * off, SAME_LOG) < room < TOP_SHARE * top
            and edge.starts_to_raise(Raised.OVERFLOW)
        ):
            return Diagnosis(
                Cause.INTERMEDIATE_OVERFLOW,
                f"Good results end at {rough_text(edge.at)}, where the value is {_exp_text(edge.log_value)}: "
                "the overflow flag starts there.",
                f"There a step is about {size_text(room)} times the value. Divide before multiplying, or combine the "
                "exponents of a huge factor and a tiny one before taking the exponential.",
            )
    return None


def vanishing_square(fault: Fault) -> Diagnosis | None:
    """An edge near the root of a limit of the format. Where ν² turns subnormal 1/ν² overflows, so only flags decide."""
    fmt, bits = fault.fmt, (fault.fmt.tiny_exponent, fault.fmt.min_exponent)
    safe = 2.0 ** (fmt.min_exponent / 2 + SQUARE_BITS)
    for edge in fault.computed_edges if fault.nu < safe < fault.eps else ():
        is_gone, is_subnormal = (abs(2 * math.log2(edge.at) - end) < SQUARE_BITS for end in bits)
        if edge.outward or not (is_gone or is_subnormal):
            continue
        if is_subnormal and edge.starts_to_raise(Raised.OVERFLOW):
            cause, seen = Cause.INTERMEDIATE_OVERFLOW, "1/nu^2 nears the largest float, and the overflow flag starts"
        elif edge.sees_all_flags and edge.raised & (Raised.UNDERFLOW | Raised.OVERFLOW) == Raised.UNDERFLOW:
            cause, seen = Cause.INTERMEDIATE_UNDERFLOW, f"nu^2 is only {_exp_text(2 * math.log(edge.at))}"
            seen += ", and the call raises the underflow flag"
        elif is_gone and not edge.sees_all_flags:
            cause, seen = Cause.INTERMEDIATE_UNDERFLOW, "nu^2 has its last few bits"
        else:
            continue
        return Diagnosis(
            cause,
            f"The failure starts at {rough_text(edge.at)}, where {seen}.",
            f"Below nu = {safe:.2g} return the leading terms of the series, with any log(nu^2) written as 2 log(nu).",
        )
    return None


def rounded_exponent(fault: Fault) -> Diagnosis | None:
    """If a result is exp(y) times a slow factor, its logarithm moves in whole ulps of y: a power of two, whatever
    the result's mantissa. The grid of a cancellation lies in the result, and so is no such power at two places."""
    row, size = fault.finding.peak.row, abs(fault.log_value)
    if not fault.is_product or row["failure"] or not 0 < row["along"] < math.inf:
        return None
    size = max(size, abs(fault.log_of(fault.quantity.name, nu := float(row["along"]))))
    if not LEAST_EXPONENT <= size < fault.fmt.max_exponent * LN2 or row["ulp"] > FEW * size:
        return None
    factor = max(float(conditions(fault.probe, np.array([row]))[0]), 1 / 2)
    strides = np.cumsum(np.ceil(fault.probe.random.uniform(2 * POINTS) * max(size / factor, 4))) * fault.eps
    found = []
    for shift in (0, LN2 / 2 / factor):  # the value changes by the root of 2, which takes a grid furthest from a fit
        for way in (1, -1):  # one side may have another formula
            rows = fault.at(nu * math.exp(way * shift) * (1 + way * strides))
            if len(rows) == len(strides) and (step := _exponent_step(fault, rows, size)):
                found.append(step)
                break
    if len(found) < 2 or row["relative"] > FEW * max(found) * fault.eps:
        return None
    return Diagnosis(
        Cause.ROUNDED_EXPONENT,
        f"Between nearby inputs the logarithm of the result moves only in whole steps of {found[0] * fault.eps:.2g}, "
        f"the spacing of floats from {found[0]} to {2 * found[0]}. So the result is the exponential of a rounded "
        "number of that size.",
        f"One rounding of that exponent costs up to {ulp_text(found[0])} ulp. Form the power with pow or by products, "
        f"and rescale with ldexp; or carry the exponent with {found[0].bit_length()} more bits.",
    )


def _exponent_step(fault: Fault, rows: Rows, size: float) -> int | None:
    """The largest power of two, in units of 2^(1−precision), by whose multiples the logarithms of the results move."""
    if rows["failure"].any() or not (abs(rows["got"]) >= 2.0**fault.fmt.min_exponent).all():
        return None
    got = rows["got"].astype(np.longdouble)
    moves, scatter = np.log(got[1:] / got[:-1]) / fault.eps, np.ptp(against_reference(fault.probe, rows)[0]) / fault.eps
    for step in (2**j for j in range(int(math.log2(size)) + 2, int(math.log2(size)) - 3, -1)):
        whole = np.round(moves / step)
        fits = (abs(moves / step - whole) < 1 / FEW).all() and np.count_nonzero(whole) >= FEW
        # Any grid is near some multiple of a small step, so two moves must differ by a single step.
        if fits and 1 in np.diff(np.union1d(abs(whole), [0])) and step >= LEAST_EXPONENT and scatter > step / 2:
            return step
    return None


def difference_of_neighbours(fault: Fault) -> Diagnosis | None:
    """A scaled function's derivative is about 2ν times smaller than the neighbouring orders whose difference it is.
    Formed so, it is wrong by a few ulps of those, however small it is itself."""
    if fault.kind is None or fault.is_product or not (fault.is_zero or not fault.row["failure"]):
        return None
    letter, first = fault.kind.name, FIRST_SLOPES[fault.kind]

    def in_steps(rows: Rows) -> Errors:
        logs = _logs(fault.quantity, fault.order, rows["along"])
        shares = np.exp(logs - _logs(fault.function, fault.order, rows["along"]))
        error = np.where(rows["got"] == 0, 1, abs(against_reference(fault.probe, rows)[0]))
        return np.asarray(error * shares / fault.eps, np.float64)

    bits = fault.fmt.precision
    groups = [fault.at(np.exp2(share * bits + fault.probe.random.uniform(POINTS))) for share in (0.5, 0.75)]
    if any(len(rows) < FEW or not LEAST_STEPS < in_steps(rows).max() < FEW or not rows["got"].any() for rows in groups):
        return None
    if not in_steps(np.array([fault.row]))[0] < FEW:
        return None
    near, far = (rows[np.argmax(rows["ulp"])] for rows in groups)
    return Diagnosis(
        Cause.CANCELLATION,
        f"The error is {ulp_text(near['ulp'])} ulp at {rough_text(near['along'])} and {ulp_text(far['ulp'])} at "
        f"{rough_text(far['along'])}: each time about one rounding of the scaled {letter} itself, which is 2 nu times "
        f"larger. So two such terms are subtracted, and from about nu = {rough_text(2.0 ** (bits - 1))} on they round "
        "to the same float or to neighbours.",
        f"For large nu, differentiate the asymptotic series term by term; the first is {first}.",
    )


TESTS = (halved_argument, subnormal_start, size_guard, overflowing_relative, rounded_exponent, difference_of_neighbours)
# These say less, and so speak only where none of the others does.
LAST_TESTS = (early_overflow, vanishing_square)


def _with_zero(fault: Fault, diagnosis: Diagnosis) -> Diagnosis:
    """What mends the smallest floats leaves 0 itself."""
    if not (fault.nu and fault.finding.extent and fault.finding.extent[0] == 0 and len(zero := fault.at([0]))):
        return diagnosis
    return diagnosis._replace(remedy=f"{diagnosis.remedy} {_guard_zero(Point(fault.probe.job.spec, zero[0]))}")


def explained(probe: Probe, finding: Finding) -> Finding:
    """With the diagnosis of the one test that fits, if it has none yet. Nothing is tried near a crash or a hang.

    A subnormal factor leaves a smooth error between its steps, so where one may be at work no formula is blamed.
    """
    fault, region = Fault(probe, finding), probe.region
    if not (region.quantity.across.is_order and region.is_independent):
        return finding
    if fault.row["failure"] >= Failure.CRASH or probe.fmt.dtype.itemsize > np.dtype(np.float64).itemsize:
        return finding
    tests = {0: (unguarded_zero,), math.inf: (unguarded_infinity,)}.get(abs(fault.nu), TESTS if fault.nu > 0 else ())
    with np.errstate(all="ignore"), contextlib.suppress(LimitError):  # the reference may reach no further
        for factor in _faded_factors(fault):
            if diagnosis := _in_whole_steps(fault, factor):
                return replace(finding, diagnosis=diagnosis)
            if finding.cause == Cause.APPROXIMATION:
                finding = replace(finding, diagnosis=None)
        fitting = [diagnosis for test in tests if not finding.diagnosis and (diagnosis := test(fault))]
        if not (fitting or finding.diagnosis) and tests is TESTS:
            fitting = [diagnosis for test in LAST_TESTS if (diagnosis := test(fault))]
        elif finding.cause == Cause.INTERMEDIATE_UNDERFLOW and (square := vanishing_square(fault)):
            fitting = [square]  # which names the step
        return replace(finding, diagnosis=_with_zero(fault, fitting[0])) if len(fitting) == 1 else finding
    return finding
