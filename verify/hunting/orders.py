"""How far a fault reaches across the orders, and whether the code gives up at an order."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from verify.array_types import Floats, Mask, Rows
from verify.auditing.findings import Cause, Diagnosis, Finding
from verify.candidates.base import Failure
from verify.floats import FloatFormat, rough_text, short_text
from verify.hunting import causes
from verify.hunting.evidence import conditions
from verify.hunting.explain import is_inexact
from verify.hunting.probe import Probe
from verify.hunting.wrong_order import fits
from verify.lines.boxes import in_span
from verify.lines.edges import evenly, extent

# A fault is looked for at about so many orders, and at so many places of its extent at each.
ORDERS, PLACES = 9, 6
# An edge is the order's own if both its sides are seen over this factor of ν: an overflow moves with ν.
WIDE_FACTOR = 16
# And at no fewer arguments than this.
LEAST_PLACES = 3
# From these orders on, k! is 0 in integers of 32 and 64 bits.
WRAPPED_FACTORIALS = (34, 66)
# A formula's error changes by far less than this factor over two orders.
ORDER_STEP = 2**12


def _grid(probe: Probe, orders: Floats, along: Floats) -> Rows:
    """A row of results for each order."""
    columns = probe.region.quantity.on_line([np.repeat(orders, len(along))], np.tile(along, len(orders)))
    return probe(columns).reshape(len(orders), len(along))


def _shows(probe: Probe, finding: Finding, rows: Rows) -> Mask:
    if finding.point.failure:
        return np.isin(rows["failure"], [Failure[kind.name] for kind in finding.kinds])
    shown = is_inexact(probe, rows) & (rows["failure"] == 0)
    if finding.cause == Cause.SIGN:
        return shown & (abs(rows["relative"] - 2) < 1)
    if finding.cause == Cause.WRONG_ORDER:
        return shown & fits(probe, rows, 1 if fits(probe, np.array([finding.peak.row]), 1)[0] else -1)
    if finding.cause != Cause.CONDITIONING and shown.any():
        shown[shown] = rows["ulp"][shown] > causes.STABLE_ULPS * (1 + conditions(probe, rows[shown]))
    return shown


def _near_orders(probe: Probe, row: np.void) -> Floats:
    """Those within two of the row's, since orders 0 and 1 are often other code."""
    region = probe.region
    if not (region.is_independent and region.quantity.across.is_order):
        return np.zeros(0)
    orders = probe.fmt.cast(row["across"] + np.array([-2.0, -1, 1, 2]))
    return orders[region.across.holds(orders, probe.fmt) & (orders != row["across"])]


def is_alone(probe: Probe, finding: Finding) -> bool:
    """Whether a formula's error is far smaller at all the orders next to its own, which other code then serves."""
    row = finding.peak.row
    if finding.cause != Cause.APPROXIMATION or len(orders := _near_orders(probe, row)) < 2:
        return False
    near = _grid(probe, orders, np.array([row["along"]]))
    return bool(((near["failure"] == 0) & (near["ulp"] < row["ulp"] / ORDER_STEP)).all())


def fixed_edges(probe: Probe, finding: Finding) -> Iterator[tuple[Floats, Rows]]:
    """The edges of an overflow that another order shares to the last bit, as the floats inside and outside. With each
    come the rows of the orders that fail outside it already, which that overflow cannot explain."""
    fmt, row = probe.fmt, finding.point.row
    if (
        finding.cause != Cause.INTERMEDIATE_OVERFLOW
        or not row["failure"]
        or fmt.precision <= np.finfo(np.float32).nmant
    ):
        return  # in a 16-bit format, edges that move fall on one float too
    if not finding.extent or not len(near := _near_orders(probe, row)):
        return
    for end, way in zip(finding.extent, (-np.inf, np.inf), strict=True):
        sides = probe.clip(np.array([end, np.nextafter(end, fmt.dtype.type(way))]))
        if sides.all() and np.isfinite(sides).all() and sides[0] != sides[1]:
            rows = _grid(probe, np.union1d(near, _spread_orders(probe, row)), sides)
            inside, outside = _shows(probe, finding, rows).T
            if (inside & (rows["failure"][:, 1] == 0)).sum() > 1:
                yield sides, rows[outside, 1]


def _spread_orders(probe: Probe, row: np.void) -> Floats:
    axis, fmt = probe.region.across, probe.fmt
    orders = fmt.array(axis.values)
    if axis.is_range:
        orders = np.linspace(float(axis.finite_ends(fmt)[0]), float(axis.finite_ends(fmt)[1]), ORDERS)
        orders = fmt.cast(np.rint(orders) if axis.whole else orders)
    return np.unique(np.append(orders, row["across"]))


def _may_overflow(order: float, fmt: FloatFormat) -> bool:
    """Whether k!, (2k)!, 2^k or 2^k k! leaves its type next to this order, which looks just like a test of it."""

    def fit(k: float) -> list[bool]:
        logs = (math.lgamma(k + 1), math.lgamma(2 * k + 1), k * causes.LN2, k * causes.LN2 + math.lgamma(k + 1))
        return [log < top for log in logs for top in (math.log(fmt.largest), math.log(np.finfo(np.float64).max))]

    return order in WRAPPED_FACTORIALS or fit(max(order - 2, 0)) != fit(order + 1)


def _wrong_where_right(probe: Probe, finding: Finding, orders: Floats, span: Floats) -> Rows:
    """The results at the first order, where in a span the second has good ones. None unless all show the fault."""
    fmt = probe.fmt
    along = np.append(evenly(span[0], span[1], 2 * PLACES, fmt), np.geomspace(0.013, 613, PLACES))
    bad, good = _grid(probe, orders, np.unique(probe.clip(np.clip(along, span[0], span[1]))))
    right = (good["failure"] == 0) & (good["relative"] < causes.RIGHT_SIZE) & np.isfinite(good["got"])
    right &= abs(good["got"]) > np.ldexp(np.longdouble(1), fmt.min_exponent // 2)  # so neither value underflows
    return bad[right] if right.sum() >= LEAST_PLACES and _shows(probe, finding, bad[right]).all() else bad[:0]


def _is_wide(rows: Rows) -> bool:
    return bool(len(rows) and abs(rows["along"]).max() / WIDE_FACTOR >= abs(rows["along"]).min())


def _order_zero(probe: Probe, finding: Finding, other: np.floating) -> Diagnosis | None:
    """Of a failure at order 0 alone. A round ν at which it starts is then that of a branch, and no limit."""
    bad = _wrong_where_right(probe, finding, np.array([0, other]), np.array(finding.extent))
    if not (len(bad) if finding.cause == Cause.CUTOFF else _is_wide(bad)):
        return None
    name = probe.region.across.name
    return Diagnosis(
        Cause.UNGUARDED_ARGUMENT,
        f"Of the orders tried only {name} = 0 fails, at all {len(bad)} arguments tried at which {name} = "
        f"{short_text(other)} has a good result.",
        f"Test for {name} = 0, and give it a formula of its own. The general one may divide by the order, take its "
        "logarithm, or keep no value from a loop that stops at 1.",
    )


def _cutoff(probe: Probe, finding: Finding, edge: np.floating, way: int) -> Diagnosis | None:
    """Whether the code fails, or gives one constant, at this order wherever it is right at the next one, which lies
    this way. Results cannot tell a chosen limit from a branch that never sets its result."""
    axis, fmt = probe.region.across, probe.fmt
    beyond = fmt.cast(np.array([edge + way if axis.whole else np.nextafter(edge, fmt.dtype.type(way * np.inf))]))
    if not axis.holds(beyond, fmt)[0] or _may_overflow(abs(float(edge)), fmt) or not probe.region.along.is_range:
        return None
    if not axis.whole and edge % 0.5 and beyond[0] % 0.5:
        return None
    bad = _wrong_where_right(probe, finding, np.append(edge, beyond), probe.clip(np.array([-np.inf, np.inf])))
    if not _is_wide(bad):
        return None
    is_constant = len(np.unique(bad["got"])) == 1 and (bad["failure"] < Failure.EXCEPTION).all()
    if not (is_constant or finding.point.failure):
        return None
    seen = (
        f"the result does not depend on the argument: it is {short_text(bad['got'][0])}"
        if is_constant
        else "the code fails"
    )
    evidence = (
        f"At {axis.name} = {short_text(edge)} {seen} at all {len(bad)} arguments tried at which {axis.name} = "
        f"{short_text(beyond[0])} has a good result."
    )
    remedy = (
        f"Make the branch for the orders from {rough_text(edge)} {'up' if way < 0 else 'down'} compute the value. If "
        "it is meant to already, check that its loops run and that it sets its result; if not, write it, or "
        "document the limit."
    )
    return Diagnosis(Cause.CUTOFF, evidence, remedy)


def across_orders(probe: Probe, finding: Finding, earlier: Iterable[Finding]) -> Finding:
    """With the lowest and highest order at which its extent shows it. A fault that moves with the order may reach
    further. A crash or a hang is not followed, since each costs a process or a wait."""
    region, fmt, row = probe.region, probe.fmt, finding.point.row
    axis = region.across
    if not (region.is_independent and region.quantity.across.is_order and len(axis.values) > 1 and finding.extent):
        return finding
    if row["failure"] >= Failure.CRASH or not np.isfinite(finding.extent).all():
        return finding
    along = np.unique(np.append(evenly(*finding.extent, PLACES, fmt), row["along"]))
    for other in earlier:  # a limit on ν fails alike at every order, and would hide one on the order
        if other.cause == Cause.CUTOFF and other.extent and len(own := along[~in_span(along, other.extent)]):
            along = own
    orders = _spread_orders(probe, row)

    def holds(tried: Floats) -> Mask:
        shown = _shows(probe, finding, _grid(probe, tried, along).ravel())
        return np.asarray(shown.reshape(len(tried), -1).any(axis=1))

    first, last = np.flatnonzero(holds(orders) | (orders == row["across"]))[[0, -1]]
    low, high = orders[[first, last]]
    if axis.is_range and (axis.whole or finding.point.failure):
        along = along if axis.whole else np.array([row["along"]])  # real orders take many steps
        low, high = extent(holds, orders, (first, last), fmt, axis.whole)
    diagnosis = finding.diagnosis
    is_zero_alone = max(abs(low), abs(high)) < 2.0**-fmt.precision  # next to 0, a quotient by the order overflows
    if is_zero_alone and finding.point.failure and finding.cause in (None, Cause.CUTOFF):
        others = orders[abs(orders) >= 2.0**-fmt.precision]
        diagnosis = (_order_zero(probe, finding, others[np.argmin(abs(others))]) if len(others) else None) or diagnosis
    elif not diagnosis and (finding.point.failure or row["relative"] > causes.RIGHT_SIZE):
        diagnosis = _cutoff(probe, finding, low, -1) or _cutoff(probe, finding, high, 1)
    return replace(finding, orders=(low, high) if low < high else None, diagnosis=diagnosis)
