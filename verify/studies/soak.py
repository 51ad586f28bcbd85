"""Both references against Arb, at random points over the whole domain, and fitted functions too."""

from __future__ import annotations

import collections
import contextlib
import functools
import itertools
import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from verify.array_types import Columns
from verify.bulk.enclosures import FAR, TOLERANCE, Enclosures
from verify.errors import CheckError, import_extra
from verify.floats import get_format, hex_text
from verify.points.sampling import draw
from verify.quantities import QUANTITIES, Quantity
from verify.quantities.definition import Coordinates
from verify.reals import Real, brief, exact
from verify.reference.ball import Ball, Unsettled
from verify.reference.rounding import exact_text, to_digits, to_format
from verify.region import Region
from verify.running import executors
from verify.running.cores import core_count
from verify.running.progress import Progress, quiet
from verify.studies import fit_soak
from verify.values import peer as arb
from verify.values.arrays import by_arrays
from verify.values.arrays import enclose as enclose_columns
from verify.values.check import confirmed
from verify.values.rounding import round_values
from verify.values.scalar import bits_for, enclose, text

BATCH = 500
# The quantities that take Arb milliseconds share one batch in this many.
SLOW_EVERY = 25
# A variant takes a tenth of a second, so it gets one point in this many of its quantity's batch.
VARIANT_EVERY = 25
# What `Enclosures` promises of a value whose `err` is 0, and enough of Arb's bits to hold it to that.
SETTLED_ERROR, PEER_BITS = 2.0**-88, 110
DIGITS = (17, 30, 30, 50, 100)

EQUAL, BY_SCALAR = "equal to Arb", "equal to Arb, by the scalar layer"
NOT_REAL, NO_PEER = "rightly no real value", "equal by two routes, where Arb has no answer"
DIFFERENT = "DIFFERENT"


class Batch(NamedTuple):
    layer: str
    seed: int
    number: int
    size: int


class Outcome(NamedTuple):
    counts: collections.Counter[str]
    differences: list[str]


def _points(batch: Batch) -> tuple[Quantity, Columns, float]:
    """The quantities take turns."""
    rounds, place = divmod(batch.number, SLOW_EVERY)
    is_slow = place == SLOW_EVERY - 1
    waiting = [
        quantity for quantity in QUANTITIES.values() if quantity.slow_in_arb == is_slow and not quantity.estimate
    ]
    turn, which = divmod(rounds if is_slow else batch.number - rounds, len(waiting))
    quantity, on_arrays = waiting[which], batch.layer == "bulk"
    if quantity.soak_points is None:
        return quantity, draw(Region.parse(quantity.name, seed=batch.seed).rounded(), batch.size, batch.number), 1
    random = np.random.default_rng([batch.seed, on_arrays, batch.number])
    return quantity, *quantity.soak_points(random, batch.size, on_arrays, turn + which)


def _shares(batch: Batch) -> Iterator[tuple[Quantity, Columns, float]]:
    """The batch's points, with its last few given to a variant of the quantity if that has one."""
    quantity, columns, repeats = _points(batch)
    count = batch.size // VARIANT_EVERY
    if quantity.soak_variant and count:
        random = np.random.default_rng([batch.seed, batch.layer == "bulk", batch.number, count])
        yield *quantity.soak_variant(random, count), 1
        columns = tuple(column[:-count] for column in columns)
    yield quantity, columns, repeats


def _by_two_routes(quantity: Quantity, point: Coordinates, bits: int, decide: Callable[[Ball], object]) -> object:
    with contextlib.suppress(CheckError):
        return confirmed(quantity, point, bits, decide)
    return None


def _judge_scalar(quantity: Quantity, point: Coordinates, digits: int) -> str:
    ours, bits = text(quantity, point, digits), bits_for(digits)
    if ours == "nan":
        return NOT_REAL if arb.is_not_real(quantity, point) else DIFFERENT
    peer = arb.enclose(quantity, point, bits + 32)
    if peer is None:
        other = _by_two_routes(quantity, point, bits, functools.partial(to_digits, digits=digits))
        return NO_PEER if str(other) == ours else DIFFERENT
    if not (peer.mid or peer.rad):  # an exact zero has no digits to round
        return EQUAL if ours == exact_text(0.0, digits) else DIFFERENT
    try:
        same, ball = str(to_digits(peer, digits)) == ours, enclose(quantity, point, bits)
        same &= isinstance(ball, Ball) and ball.overlaps(peer)
    except Unsettled:  # a tie closer than Arb was asked for
        same = text(quantity, point, digits + 5) == str(to_digits(peer, digits + 5))
    return EQUAL if same else DIFFERENT


def _judge_bulk(quantity: Quantity, point: Coordinates, result: Real, value: Enclosures) -> str:
    """Of the correctly rounded `result`, and of the array routes' `value` where they vouch for it."""
    if result != result:
        return NOT_REAL if arb.is_not_real(quantity, point) else DIFFERENT
    to_float = functools.partial(to_format, fmt=get_format("float64"))
    peer = arb.enclose(quantity, point, PEER_BITS)
    try:
        right = None if peer is None else to_float(peer)
    except Unsettled:  # Arb's ball holds a tie
        right = None
    verdict = NO_PEER if right is None else EQUAL if value.err <= TOLERANCE else BY_SCALAR
    same = result == (_by_two_routes(quantity, point, PEER_BITS, to_float) if right is None else right)
    if peer and value.err <= TOLERANCE and abs(value.exp) < FAR:
        ours = (Ball.of(Fraction(value.hi), 250) + Fraction(value.lo)).scaled(value.exp)
        same &= ours.widened(ours * Fraction(max(value.err, SETTLED_ERROR))).overlaps(peer)
    return verdict if same else DIFFERENT


def _scalar(quantity: Quantity, columns: Columns, repeats: float) -> Iterator[tuple[str, Coordinates]]:
    for i, point in enumerate(zip(*(map(exact, column) for column in columns), strict=True)):
        if i % 50 == 0 and not quantity.slow_in_arb:  # a decimal, beyond float64
            far = point[quantity.along_at] * Fraction(10) ** (4000 if i % 100 else -4000)
            point = point if quantity.along.outside(far) else quantity.on_line(quantity.setting_of(point), far)
        yield _judge_scalar(quantity, point, DIGITS[i % len(DIGITS)]), point


def _bulk(quantity: Quantity, columns: Columns, repeats: float) -> Iterator[tuple[str, Coordinates]]:
    values = map(Enclosures, *(part.tolist() for part in by_arrays(quantity, columns, repeats)))
    floats = round_values(quantity, columns, enclose_columns(quantity, columns), get_format("float64"))
    points = zip(*(map(exact, column) for column in columns), strict=True)
    for point, result, value in zip(points, map(exact, floats), values, strict=True):
        yield _judge_bulk(quantity, point, result, value), point


def _compare(batch: Batch) -> Outcome:
    outcome = Outcome(collections.Counter(), [])
    for quantity, columns, repeats in _shares(batch):
        for verdict, point in (_bulk if batch.layer == "bulk" else _scalar)(quantity, columns, repeats):
            outcome.counts[f"{batch.layer}: {verdict}"] += 1
            if verdict == DIFFERENT:
                texts = quantity.on_line([*map(hex_text, quantity.setting_of(point))], brief(point[quantity.along_at]))
                outcome.differences.append(f"{batch.layer} {quantity.name} at {', '.join(texts)}")
    return outcome


def soak(bulk: int, scalar: int, seed: int = 0, progress: Progress = quiet, fit_seconds: int = 0) -> Outcome:
    """How many values had each outcome, and the points of those that differ. The last fits may end late."""
    import_extra("flint", "arb", "the soak")
    batches = [
        Batch(layer, seed, number, min(BATCH, count - start))
        for layer, count in (("bulk", bulk), ("scalar", scalar))
        for number, start in enumerate(range(0, count, BATCH))
    ]
    total = Outcome(collections.Counter(), [])
    with executors.local_pool(core_count()) as pool:
        for done, outcome in enumerate(executors.in_order(pool, _compare, batches, executors.AHEAD), 1):
            total.counts.update(outcome.counts)
            total.differences.extend(outcome.differences)
            progress("soak", done, len(batches))
        started = time.monotonic()
        numbers = itertools.takewhile(lambda _: time.monotonic() - started < fit_seconds, itertools.count())
        for counts, faults in executors.in_order(
            pool, functools.partial(fit_soak.trial, seed), numbers, core_count() + 1
        ):
            total.counts.update(counts)
            total.differences.extend(faults)
            progress("fits", min(int(time.monotonic() - started), fit_seconds), fit_seconds)
    return total
