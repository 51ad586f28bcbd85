"""Inputs whose value lies next to a rounding tie, spread over a region and each confirmed by two routes."""

from __future__ import annotations

import itertools
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from verify.array_types import Errors, Floats
from verify.bulk.double_double import ldexp
from verify.errors import InputError, LimitError
from verify.floats import FloatFormat
from verify.points.neighbouring_floats import Barren, Neighbours, unit_of
from verify.points.sampling import Source, draw
from verify.quantities import Quantity
from verify.quantities.definition import Coordinates
from verify.reals import Real, exact
from verify.reference.ball import Ball, Unsettled
from verify.reference.rounding import to_format
from verify.region import Region, whole_number
from verify.values.arrays import enclose, enclose_sweep
from verify.values.check import confirmed
from verify.wording import counted

# The search's own arithmetic is good to about 2^−53 ulp.
MOST_BITS = 50
# A request that is expected to take longer is refused.
MOST_SECONDS = 3600
# Seconds of one core, as measured: a batch of lattices, setting up a place, confirming an input, and one float of
# an enumeration. They are constants so that every machine refuses the same requests.
BATCH_SECONDS, PLACE_SECONDS, CONFIRM_SECONDS, FLOAT_SECONDS = 1e-3, 2e-3, 3e-3, 5e-8
# This many random places show what the region will yield.
PILOT = 96
# A place is given up after this many times the batches that the median place needs for one tie.
MOST_TRIES = 3
# The search is given up when this many times the work expected for one tie has brought none, and no sooner
# than this many seconds of it.
STALL, STALL_SECONDS = 30, 2
# Formats up to this precision are enumerated, as a run would be a few floats; so are ranges with few floats.
ENUMERATED_PRECISION, FEW_FLOATS = 24, 1 << 24
# A value that hardly moves still crosses a tie now and then. Up to this many floats, seconds of work, all are tried.
QUICK_FLOATS = 1 << 26
# An enumeration takes at most this many neighbours at a time, from at most this many lines.
MOST_TILE, MOST_LINES = 1 << 16, 1000
# The keys of the random streams of this search.
PLACES_KEY, TILES_KEY = 7, 8
# Inputs that seem near a tie, in groups of which one is wanted.
Groups = Iterator[Iterable[Coordinates]]


class Tie(NamedTuple):
    point: Coordinates
    distance: float  # the value less the nearest tie, in ulps


def distance_from_tie(quantity: Quantity, point: Coordinates, fmt: FloatFormat) -> float | None:
    """The value less the nearest tie in ulps, correctly rounded and confirmed by a second route. It is None where
    the value is exact or out of the format's range, or the distance too small for a float."""
    double = FloatFormat("float64", 53, sys.float_info.min_exp - 1, sys.float_info.max_exp)

    def decide(ball: Ball) -> Real | None:
        if not fmt.tiny_exponent - 1 <= ball.top <= fmt.max_exponent or not ball.rad:
            return None
        ball.sign()
        ulp = unit_of(ball.midpoint(), fmt)
        rest = ball * (1 / ulp) - (ball.midpoint() // ulp + Fraction(1, 2))
        if rest.top < double.min_exponent:
            return None
        rest.sign()
        if ball.bits < fmt.precision - rest.top + double.precision:
            raise Unsettled
        return to_format(rest, double)

    def thoroughly(bits: int) -> Real | None:
        return confirmed(quantity, point, bits, decide)

    # The second route is held to the bits asked for, so these must cover the distance however small it is.
    found = thoroughly(bits := fmt.precision + 2 * double.precision + 24)
    if found is None or isinstance(found, float):
        return None
    if (needed := fmt.precision + double.precision - math.frexp(found)[1]) > bits:
        thoroughly(needed)
    return float(found)


def places(region: Region, *key: int) -> Iterator[Coordinates]:
    """Random points of the region, without end."""
    for turn in itertools.count():
        yield from (tuple(map(exact, numbers)) for numbers in zip(*draw(region, PILOT, *key, turn), strict=True))


def _neighbours(region: Region, point: Coordinates, bits: int) -> Neighbours | None:
    try:
        return Neighbours(region, point, bits)
    except Barren:
        return None


def _refusal(region: Region, bits: int, count: int, reason: str) -> LimitError:
    wanted = f"{counted(count, 'input')} within 2^-{bits} ulp of a tie"
    return LimitError(f"cannot find {wanted} for {region.quantity.name} in {region.fmt.name}: {reason}")


def _check(region: Region, bits: int, count: int, floats: float, seconds: float) -> None:
    """Refuse if `floats` inputs that may be near a tie are too few, or the search is too long."""
    if (supply := floats * 2.0 ** (1 - bits)) < count:
        reason = f"{region.describe()} should hold about {supply:.3g}; widen the range, or ask for fewer bits or points"
        raise _refusal(region, bits, count, reason)
    if (seconds := seconds + count * CONFIRM_SECONDS) > MOST_SECONDS:
        reason = f"it would take about {seconds / 3600:,.1f} hours, and the limit is one; ask for fewer bits or points"
        raise _refusal(region, bits, count, reason)


def _no_ties(region: Region, bits: int, count: int) -> LimitError:
    reason = "the value overflows, underflows, is not real, or is nearly constant or proportional to its argument"
    advice = "if a part of the range differs, search that part"
    return _refusal(region, bits, count, f"at every place tried of {region.describe()}, {reason}; {advice}")


def _floats(region: Region) -> int:
    """How many inputs one line has."""
    if not region.along.is_range:
        return len(region.along.values)
    low, high = region.along.ordinal_ends(region.fmt)
    return high - low + 1


def _by_lattices(region: Region, bits: int, count: int, lines: int, found: dict[Coordinates, Tie]) -> Groups:
    """For each random place, its inputs that seem near enough. Each place is to give one, which spreads them."""
    near = 2.0**-bits

    def chance(floats: Neighbours) -> float:
        """The ties expected of one batch."""
        return 2 * near / max(floats.fraction_step, 2 * near) if floats.flat else floats.covered * 2 * near

    groups = (_neighbours(region, point, bits) for point in places(region, PLACES_KEY))
    pilot = list(itertools.islice(groups, PILOT))
    if not any(pilot):  # perhaps only a sliver of the range is alive
        pilot += itertools.islice(groups, 7 * PILOT)
    if not (live := [floats for floats in pilot if floats]):
        raise _no_ties(region, bits, count)
    most_batches = math.ceil(MOST_TRIES / sorted(map(chance, live))[len(live) // 2])
    batches = [1 if s.flat else min(most_batches, math.ceil(1 / chance(s)), 1 + s.most // s.covered) for s in live]
    ties = sum(min(1, n * chance(s)) for n, s in zip(batches, live, strict=True))
    each = (len(pilot) * PLACE_SECONDS + sum(batches) * BATCH_SECONDS) / ties
    _check(region, bits, count, lines * _floats(region) * len(live) / len(pilot), count * each)
    spent, spent_at_last, known = 0.0, 0.0, 0
    for floats in itertools.chain(pilot, groups):
        spent += PLACE_SECONDS
        for batch in floats.batches(len(found) + 1, most_batches, near) if floats else ():
            spent += BATCH_SECONDS
            if new := [point for _, point in batch if point not in found]:
                yield new
                break
        if len(found) > known:
            spent_at_last, known = spent, len(found)
        if spent - spent_at_last > max(STALL * each, STALL_SECONDS):
            reason = f"the search finds no more than {known:,}; widen the range, or ask for fewer bits or points"
            raise _refusal(region, bits, count, reason)


def nearness(region: Region, setting: Coordinates, first: int, size: int) -> tuple[Floats, Errors]:
    """The floats from ordinal `first` on, and for each a lower bound on its value's distance from a tie in ulps. The
    bound is 1 where the value is exact or out of the format's range."""
    fmt, quantity = region.fmt, region.quantity
    if fmt.precision <= 53:
        ordinals = np.arange(first, first + size)
        patterns = (abs(ordinals) << fmt.spare_bits).astype(f"i{fmt.dtype.itemsize}")
        along = np.copysign(patterns.view(fmt.dtype), np.sign(ordinals).astype(fmt.dtype))
    else:
        along = fmt.array(map(fmt.at_ordinal, range(first, first + size)))
    columns = quantity.on_line([np.full(size, fmt.scalar(x)) for x in setting], along)
    with np.errstate(all="ignore"):
        values = (enclose_sweep if fmt.precision <= ENUMERATED_PRECISION else enclose)(quantity, columns, 1)
        binade = values.binade()
        scale = ldexp(1.0, np.maximum(values.exp - np.maximum(binade - fmt.precision, fmt.tiny_exponent), -4))
        high = values.hi * scale
        rest = (high - np.floor(high) - 0.5) + values.lo * scale
        bound = abs(rest - np.rint(rest)) - values.err * scale
    return along, np.where((binade <= fmt.max_exponent) & (abs(high) > 0.25) & np.isfinite(bound), bound, 1)


def _by_enumeration(region: Region, bits: int, count: int, settings: list[Coordinates]) -> Groups:
    """Tiles of neighbouring floats in random order. Each gives one input, and the rest only when all have."""
    fmt, near, floats = region.fmt, 2.0**-bits, _floats(region)
    low = region.along.ordinal_ends(fmt)[0]
    size = max(1, min(MOST_TILE, 1 << bits, floats // PILOT))
    per_line = -(-floats // size)
    total = per_line * len(settings)
    # Stepping by about the golden ratio of the whole visits every tile once, and spreads them evenly at each stage.
    stride = next(s for s in itertools.count(total * 618034 // 10**6) if math.gcd(s, total) == 1)
    origin = int(Source(region.seed, TILES_KEY).below(total, 1)[0])

    def tile(turn: int, most: int) -> tuple[Coordinates, Floats, Errors]:
        line, number = divmod((origin + turn * stride) % total, per_line)
        first = number * size
        return settings[line], *nearness(region, settings[line], low + first, min(most, floats - first))

    def alive(turn: int) -> bool:
        """Whether the value is in range and its fraction moves, or is already near a tie."""
        bounds = tile(turn, min(size, 16))[2]
        moves = np.ptp(bounds) > 2.0 ** -min(fmt.precision, 14) or len(bounds) == 1
        return bool(bounds.min() < 1 and (moves or bounds.min() <= near))

    tried = min(total, 2 * PILOT)
    live = sum(map(alive, range(tried)))
    if total > tried and (live or floats * len(settings) > QUICK_FLOATS):
        if not live:
            raise _no_ties(region, bits, count)
        work = count * 2.0 ** (bits - 1) * tried / live
        _check(region, bits, count, floats * len(settings) * live / tried, work * FLOAT_SECONDS)
    spare = []
    for turn in range(total):
        setting, along, bounds = tile(turn, size)
        points = [region.quantity.on_line(setting, exact(x)) for x in along[bounds <= near][:count]]
        yield (rest := iter(points))
        spare.append(rest)
    for rest in spare:
        yield from ([point] for point in rest)


def near_ties(
    region: Region, bits: int, count: int, progress: Callable[[str, float, float], None] | None = None
) -> list[Tie]:
    """`count` inputs of the region whose value lies within 2^−bits ulp of a tie, in ascending order.

    They depend on the region and its seed alone. `LimitError` says why a request cannot be met.
    """
    region, bits, count = region.rounded(), whole_number(bits, "--ties", 1), whole_number(count, "--points", 1)
    if bits > MOST_BITS:
        raise LimitError(f"--ties {bits} is past the limit of {MOST_BITS} bits")
    if not region.along.is_range:
        raise InputError(f"ties are searched for in a range; give --{region.along.name} as low:high")
    lists = [axis.listed(MOST_LINES) for axis in region.setting_axes]
    if not all(lists):
        name = region.setting_axes[lists.index(None)].name
        raise InputError(f"ties are searched for at given values of --{name}; give one, or a short list")
    settings = list(dict.fromkeys(itertools.product(*filter(None, lists))))
    found: dict[Coordinates, Tie] = {}
    if region.fmt.precision <= ENUMERATED_PRECISION or (_floats(region) <= FEW_FLOATS and region.fmt.precision <= 53):
        groups = _by_enumeration(region, bits, count, settings)
    else:
        groups = _by_lattices(region, bits, count, len(settings), found)
    for group in groups:
        for point in group:
            distance = distance_from_tie(region.quantity, point, region.fmt)
            if distance is not None and abs(distance) <= 2.0**-bits:
                found[point] = Tie(point, distance)
                break
        if progress:
            progress("ties", len(found), count)
        if len(found) == count:
            return sorted(found.values())
    raise _refusal(region, bits, count, f"{region.describe()} holds only {len(found):,}")
