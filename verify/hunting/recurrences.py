"""Recognising faults of the recurrence I_{j−1} − I_{j+1} = (2j/ν) I_j by their error.

Its solutions are I_j and (−1)^j K_j (DLMF 10.29.1), so the error of any run of it is a multiple of the second. Forwards
that grows with the order. Miller's algorithm (DLMF 3.6(iii)) goes backwards from 0 at order N + 1 and 1 at order N, and
by the Wronskian gets y_j = ν (I_j K_{N+1} + (−1)^{N−j} K_j I_{N+1}), which it then divides by y_0 or by a sum.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np

from verify.array_types import Errors, Floats, Integers, Rows
from verify.auditing.findings import Cause, Diagnosis, Finding, Textbook
from verify.candidates.base import Failure
from verify.candidates.exception_flags import Raised
from verify.floats import FloatFormat, rough_text, trim_exponent
from verify.hunting.evidence import against_reference
from verify.hunting.probe import Probe
from verify.hunting.raised_flags import raised_at
from verify.hunting.remedies import size_text
from verify.quantities import get_quantity
from verify.values.arrays import enclose

LN2 = math.log(2)
LOGARITHMS = ("log_iv", "log_ive")
FIRST_KIND = ("iv", "ive", *LOGARITHMS)
# The tables of I_j and K_j take a step for each order, so they stop at this order and this ν.
MAX_ORDER, MAX_NU = 1000, 1e5
# ln(I_0/I_j) ≈ j²/2ν is for large ν. These many more orders make up for it at small ν.
SPARE_ORDERS = 12
# The forward recurrence is tried at so many points, in so many groups, where its growth is within this range.
FORWARD_POINTS, GROUPS, GROWTH = 96, 4, (2.0**6, 2.0**60)
# Its law must be seen over this factor of growth, and the groups may stray from it by this root of that factor.
LEAST_SPAN, STRAY_ROOT = 2.0**10, 5
# What is magnified is at least this share of a rounding, and at most the error of a seven-digit polynomial or 16 ulp.
LEAST_ROUNDING, SEVEN_DIGITS, MOST_ULPS = 1 / 64, 1e-6, 16
# Miller's error is sought at so many points, best where it has this size, and fitted at so many within this factor.
SCAN_POINTS, CLEAR_ERROR, FIT_POINTS, FIT_WIDTH = 48, 2.0**-7, 12, 1.15
# A start fits if it gives this share of the error. Across the points the error must vary by many such shares.
FIT, VARIATION = 2.0**-9, 16
# A start at a lower order than this is no Miller's recurrence.
LEAST_START = 4
# A fit to an edge counts if chance would give it this rarely; or as rarely as the second, with the overflow flag.
ACCIDENT, FLAGGED_ACCIDENT = 2.0**-12, 2.0**-4
# The logarithms in the tables are good to this.
TABLE_ERROR = 2e-11
# Nobody rescales by less than this.
LEAST_FACTOR = 2**8


class Norm(Enum):
    """What Miller's values are divided by, and the multiple of ν·precision·ln 2 that the square of the start needs."""

    FIRST = "I_0", 1
    SUM = "the sum I_0 + 2 I_1 + 2 I_2 + ... = exp(nu)", 2

    def __init__(self, words: str, reach: int) -> None:
        self.words, self.reach = words, reach

    def slope(self, fmt: FloatFormat) -> int:
        return math.ceil(self.reach * fmt.precision * LN2)

    def start(self, k: float, nu: float, fmt: FloatFormat) -> int:
        """An order from which the recurrence reaches the format's precision."""
        return math.ceil(k + SPARE_ORDERS + math.sqrt(self.slope(fmt) * nu))

    def rule(self, fmt: FloatFormat) -> str:
        return f"k + {SPARE_ORDERS} + sqrt({self.slope(fmt)} nu)"


def _log(name: str, order: float, nu: Floats) -> Errors:
    right = enclose(get_quantity(name), (np.full(len(nu), order, np.float64), nu))
    return np.asarray(np.log(right.hi) + right.exp * LN2, np.float64)


class Table(NamedTuple):
    """ln(e^−ν I_j) and ln(e^ν K_j), with a row for each j from 0 on and a column for each ν."""

    log_i: Errors
    log_k: Errors

    @staticmethod
    def of(top: int, nu: Floats) -> Table:
        """From the reference at both ends, by the ratios of neighbours, each kind in its stable direction."""
        falls, rises = np.empty((2, top + 1, len(nu)))
        falls[0], rises[0] = _log("ive", 0, nu), _log("kve", 0, nu)
        fall = np.exp(_log("ive", top + 1, nu) - _log("ive", top, nu))
        rise = np.exp(_log("kve", 1, nu) - rises[0])
        for j in range(1, top + 1):
            fall = nu / (2 * (top + 1 - j) + nu * fall)
            falls[top + 1 - j], rises[j] = np.log(fall), np.log(rise)
            rise = 2 * j / nu + 1 / rise
        return Table(falls.cumsum(axis=0), rises.cumsum(axis=0))

    def miller_errors(self, k: int, norm: Norm) -> Errors:
        """The relative error at order k, with a row for each start N from k on."""
        ratios, above = self.log_k - self.log_i, np.arange(k + 1, len(self.log_i))

        def stray(j: int) -> Errors:  # of y_j, as a share of its part I_j
            return np.asarray(-((-1.0) ** (above - j))[:, None] * np.exp(ratios[j] - ratios[above]))

        if norm is Norm.FIRST:
            return (stray(k) - stray(0)) / (1 + stray(0))
        terms, alternating = np.exp(self.log_i), np.zeros_like(self.log_k)
        for j in range(1, len(terms)):  # the sum of ±K_i/K_j over i < j, with the weights 1, 2, 2, …
            alternating[j] = np.exp(self.log_k[j - 1] - self.log_k[j]) * (min(j, 2) - alternating[j - 1])
        off = (terms * alternating - 2 * terms[::-1].cumsum(axis=0)[::-1])[above]
        return np.asarray((stray(k) - off) / (1 + off))


class Line(NamedTuple):
    """The sizes of ν over which a finding reaches, on the side of zero where its point is."""

    probe: Probe
    row: np.void
    k: float
    low: float
    high: float

    @staticmethod
    def of(probe: Probe, finding: Finding) -> Line | None:
        row, k = finding.point.row, float(finding.point.row["across"])
        if probe.region.quantity.name not in FIRST_KIND or not finding.extent or not 0 <= k <= MAX_ORDER:
            return None
        low, high = sorted(math.copysign(1, row["along"]) * float(x) for x in finding.extent)
        return Line(probe, row, k, max(low, 0), high) if high > 0 and row["failure"] < Failure.CRASH else None

    @property
    def eps(self) -> float:
        return 2.0 ** (1 - self.probe.fmt.precision)

    def rows(self, nu: Floats) -> Rows:
        return self.probe.on_line(self.row, self.probe.clip(np.copysign(nu, self.row["along"])))

    def signed(self, rows: Rows) -> Errors:
        """The relative errors of I, with NaN where the result is no normal number."""
        error, log_value = against_reference(self.probe, rows)
        if self.probe.region.quantity.name in LOGARITHMS:
            error = np.expm1(error / (1 + error) * rows["got"].astype(np.float64))
        usable = (rows["failure"] == 0) & np.isfinite(error) & (log_value > self.probe.fmt.min_exponent * LN2)
        return np.where(usable, error, np.nan)

    def errors(self, nu: Floats) -> tuple[Floats, Errors]:
        """The sizes of ν that were tried and gave a normal number, and the errors there."""
        error = self.signed(rows := self.rows(nu))
        return abs(rows["along"][~np.isnan(error)].astype(np.float64)), error[~np.isnan(error)]


def _short(x: float) -> str:
    return f"{x:.0f}" if 10 <= x < 1e4 else trim_exponent(f"{x:.2g}")


def _log_growth(k: float, nu: Floats) -> Errors:
    """Of ν I_f I_{f+1} K_k/I_k, by which the recurrence magnifies a relative error at the orders f = k mod 1, f + 1."""
    return np.log(nu) + _log("ive", k % 1, nu) + _log("ive", k % 1 + 1, nu) + _log("kve", k, nu) - _log("ive", k, nu)


def forward_recurrence(probe: Probe, finding: Finding) -> Diagnosis | None:
    """The error must keep in step with the growth over many powers of two. Below the fourth root of an ulp the first
    two values are so simple that their difference is often exact, so no ν is tried there."""
    if not (line := Line.of(probe, finding)) or line.row["failure"] or line.k < 2:
        return None
    low, high = max(line.low, line.eps**0.25), min(line.high, line.k**2)
    if low >= high:
        return None
    grid = np.geomspace(low, high, FORWARD_POINTS)
    growth = _log_growth(line.k, grid)
    if len(grid := grid[(growth > math.log(GROWTH[0])) & (growth < math.log(GROWTH[1]))]) < 2:
        return None
    nu, error = line.errors(np.geomspace(grid[0], grid[-1], FORWARD_POINTS))
    if len(nu) < FORWARD_POINTS / 2:
        return None
    growth = np.exp(_log_growth(line.k, nu))
    sizes = np.array([np.quantile(group, 0.75) for group in np.array_split(abs(error) / growth, GROUPS)])
    span = growth.max() / growth.min()
    if sizes.min() < LEAST_ROUNDING * line.eps or sizes.max() > max(SEVEN_DIGITS, MOST_ULPS * line.eps):
        return None
    if span < LEAST_SPAN or (sizes.max() / sizes.min()) ** STRAY_ROOT > span:
        return None
    safe = line.k**2  # from here on the growth, about exp(k²/ν)/2, is below 2
    return Diagnosis(
        Cause.CANCELLATION,
        f"From nu = {_short(nu[-1])} down to {_short(nu[0])} the error grows like K_k/I_k, by a factor of "
        f"{_short(span)}: the forward recurrence magnifies an error of about {_short(float(np.median(sizes)))} in its "
        "first two values.",
        f"Below nu = {safe:g}, which is k^2, run the recurrence backwards from order {Norm.FIRST.rule(probe.fmt)}, "
        f"at most {Norm.FIRST.start(line.k, safe, probe.fmt)} here. Rescale on the way, and normalise by "
        f"I_{line.k % 1:g}.",
    )


def low_start(probe: Probe, finding: Finding) -> Diagnosis | None:
    """Each point gets its own start, since that may rise with ν. The fit is made where the error is large, so that an
    I_0 of seven digits does not hide it; an error that stays below about a thousand times that of I_0 is not told."""
    if not (line := Line.of(probe, finding)) or line.row["failure"] or line.k % 1:
        return None
    low, high, k = max(line.low, line.eps), min(line.high, MAX_NU), int(line.k)
    if low >= high:
        return None
    nu, error = line.errors(np.geomspace(low, high, SCAN_POINTS))
    if not len(nu):
        return None
    centre = nu[np.argmax(abs(error) >= min(CLEAR_ERROR, abs(error).max()))]
    nu, error = line.errors(np.geomspace(max(low, centre / FIT_WIDTH), min(high, centre * FIT_WIDTH), FIT_POINTS))
    if len(nu) < FIT_POINTS or not error.all() or np.ptp(error) < VARIATION * FIT * abs(error).max():
        return None
    table = Table.of(Norm.SUM.start(k, nu[-1], probe.fmt) + SPARE_ORDERS, nu)
    for norm in Norm:
        at_end = (
            f", and {norm.start(k, high, probe.fmt)} at nu = {rough_text(high)}" if high > FIT_WIDTH * nu[-1] else ""
        )
        misfits = np.nan_to_num(abs(table.miller_errors(k, norm) / error - 1), nan=np.inf)
        starts = k + misfits.argmin(axis=0)
        if misfits.min(axis=0).max() < FIT and (np.diff(starts) >= 0).all() and starts[0] > k:
            return Diagnosis(
                Cause.APPROXIMATION,
                f"The error of {_short(error[-1])} at nu = {rough_text(nu[-1])}, and that at {len(nu) - 1} points "
                f"below, is that of Miller's backward recurrence started at order {starts[-1]} and normalised by "
                f"{norm.words}.",
                f"Start at order {norm.rule(probe.fmt)}, and rescale on the way. That is "
                f"{norm.start(k, nu[-1], probe.fmt)} and not {starts[-1]} at nu = {rough_text(nu[-1])}{at_end}.",
                method=Textbook.MILLER if norm is Norm.FIRST else Textbook.MILLER_BY_SUM,
            )
    return None


# Orders at which the recurrence may start, the logarithm of a number that its code would then hold, and its slack.
Starts = tuple[Integers, Errors, Errors]


def _first_values(line: Line, starts: Integers, top: float) -> Iterator[Starts]:
    """Those from which y_0, y_k or the sum reaches the largest float just at the line's upper end. The part of y_j with
    I_{N+1} is negligible there."""
    if line.high > line.eps**2:
        table = Table.of(MAX_ORDER + 1, np.array([line.high]))
        slack = 2 * starts * line.eps + TABLE_ERROR  # an ulp of ν and a rounding or two in each step
        for log_share in (table.log_i[0, 0], table.log_i[int(line.k), 0], 0):
            logs = top - math.log(line.high) - table.log_k[starts + 1, 0] - log_share
            possible = (logs < slack) & (logs > line.probe.fmt.tiny_exponent * LN2)
            yield starts[possible], logs[possible], slack[possible]


def _fixed_factors(line: Line, starts: Integers, top: float) -> Iterator[Starts]:
    """Those with which a value on the way from 1 to y_0, or to y_k, does so, if each step divides by the factor once.
    At such a small ν step j multiplies by 2j/ν, so m steps leave the product of those over m − 1 factors."""
    products = np.log(np.append(1, 2 * np.arange(1, MAX_ORDER + 1) / np.longdouble(line.high))).cumsum()
    for last in {0, int(line.k)}:
        orders = starts[starts > last + 1]
        peaks = (((products[n] - products[last : n - 1] - top) / np.arange(n - last - 1, 0, -1)).max() for n in orders)
        logs = np.fromiter(peaks, np.float64)
        possible = (logs > math.log(LEAST_FACTOR)) & (logs < np.log(2 * orders) - math.log(line.high))
        yield orders[possible], logs[possible], np.full(possible.sum(), 2 * line.eps + TABLE_ERROR)


def _round_fit(line: Line, solve: Callable[[Line, Integers, float], Iterator[Starts]]) -> tuple[int, str] | None:
    """The one start whose number is a power of 10 or 2, unless that may be chance."""
    top = line.probe.fmt.max_exponent * LN2 + math.log1p(-line.eps / 2)
    found, chance = set(), 0.0
    for starts, logs, slack in solve(line, np.arange(max(int(line.k) + 1, LEAST_START), MAX_ORDER + 1), top):
        for base, form in ((10, "1e{}"), (2, "2^{}")):
            powers = np.round(logs / math.log(base)).astype(int)
            fits = abs(logs - powers * math.log(base)) < slack
            found |= {(int(n), form.format(p) if p else "1") for n, p in zip(starts[fits], powers[fits], strict=True)}
            chance += 2 * slack.sum() / math.log(base)
    if len(found) != 1 or chance > FLAGGED_ACCIDENT:
        return None
    if chance > ACCIDENT and Raised.OVERFLOW not in (raised_at(line.probe, line.rows(np.array([line.high]))[0]) or ()):
        return None
    return found.pop()


def not_rescaled(probe: Probe, finding: Finding) -> Diagnosis | None:
    """Never, or by too little. The NaN where y_k overflows and the zeros where only the divisor does get the same
    words. A small first value overflows just where a fixed factor at each step does, so both may be named.
    Below the root of an ulp, the power series' second term is under a quarter of an ulp of its first."""
    if not (line := Line.of(probe, finding)) or not line.row["failure"] or line.k % 1 or probe.fmt.spare_bits:
        return None
    if line.high >= min(MAX_ORDER, abs(probe.clip(np.copysign([np.inf], line.row["along"]))[0])):
        return None
    never, fixed, ways = _round_fit(line, _first_values), _round_fit(line, _fixed_factors), []
    remedy = "Whenever the newest value passes 1, divide it, the one before, the sum and the value for order k by it."
    if fixed:
        ways.append(f"at order {fixed[0]} and is rescaled by only {fixed[1]} a step, which the factor 2j/nu outgrows")
        remedy = (
            f"Below nu = 1e{math.floor(math.log10(line.eps) / 2)}, take I_k = (nu/2)^k/k!, the first term of the power "
            f"series, which is right to an ulp there. Above, rescale by no fixed factor. {remedy}"
        )
    elif never:
        least = size_text(math.log(4 * never[0]) - probe.fmt.max_exponent * LN2)
        remedy += f" A step multiplies by at most {2 * never[0]}/nu, so that holds down to nu = {least}."
    ways += [f"with {never[1]} at order {never[0]} and is never rescaled"] if never else []
    evidence = (
        "The failure starts just where Miller's backward recurrence overflows if it starts "
        f"{'; or if it starts '.join(ways)}. An infinite divisor gives 0, and inf/inf gives NaN."
    )
    return Diagnosis(Cause.INTERMEDIATE_OVERFLOW, evidence, remedy) if ways else None
