"""Any quantity to any precision: enclose it, and raise the precision until its rounding is settled."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping
from typing import TypeVar

from mpmath.libmp import MPZ, from_float, from_man_exp

from verify.environment import is_standard, lightly_shielded, standard
from verify.errors import InputError, LimitError, unknown
from verify.floats import FloatFormat
from verify.quantities import Quantity, get_quantity, given_arguments
from verify.quantities.definition import Coordinates
from verify.reals import Real, brief, exact
from verify.reference.ball import Ball, Unsettled
from verify.reference.rounding import digit_count, exact_text, rounded_parts, times_power_of_ten, to_digits, to_format
from verify.values.proved_number import ProvedNumber, Source, proved_number, raw_of

T = TypeVar("T")

DEFAULT_DIGITS = 30
# With these spare bits about one value in a thousand needs a second pass.
GUARD_BITS = 16
# What is added in each pass. The last covers the square of the smallest argument, twice over.
EXTRA_BITS = (0, *(64 << n for n in range(11)))


def bits_for(digits: int) -> int:
    """The working precision of a first pass at `digits` digits."""
    return _bits_for_count(digit_count(digits))


def _bits_for_count(digits: int) -> int:
    return digits * 3322 // 1000 + GUARD_BITS + 1


def check_route(quantity: Quantity, via: str) -> None:
    quantity.require_proof("--via")
    names = list(filter(None, (quantity.routes.fastest, *quantity.routes.names)))
    if via not in names:
        raise unknown(f"route for {quantity.name}", via, names)


def enclose(quantity: Quantity, point: Coordinates, bits: int, via: str | None = None) -> Ball | float:
    """A ball that holds the value, or a float where the value is exact (NaN if there is none)."""
    if quantity.estimate:
        quantity.require_proof("a value to any precision")
    ordinary = point
    for x in point:
        if isinstance(x, float):
            point, ordinary = quantity.plain_zeros(point), tuple(x or 0 for x in point)
            break
    limit = quantity.limit(*point)
    return quantity.on_balls(*ordinary, bits, via) if limit is None else limit


def _never_settled() -> LimitError:
    return LimitError(f"the digits are not settled within the limit of {EXTRA_BITS[-1]:,} extra bits")


def refine(attempt: Callable[[int], T], bits: int) -> T:
    """attempt(bits), at rising precision until it no longer raises `Unsettled`."""
    for extra in EXTRA_BITS:
        with contextlib.suppress(Unsettled):
            return attempt(bits + extra)
    raise _never_settled()


def settle(
    quantity: Quantity, point: Coordinates, bits: int, decide: Callable[[Ball], T], via: str | None = None
) -> T | float:
    """decide(ball) for the first ball that is narrow enough, or the exact value."""
    for extra in EXTRA_BITS:
        try:
            ball = enclose(quantity, point, bits + extra, via)
            if isinstance(ball, float):
                return ball
            try:
                return decide(ball)
            except Unsettled:
                stand_in = extra and quantity.stand_in and quantity.stand_in(*quantity.plain_zeros(point), bits + extra)
                if stand_in and stand_in.overlaps(ball):
                    return decide(stand_in)
        except Unsettled:
            continue
    raise _never_settled()


@lightly_shielded
def text(quantity: Quantity, point: Coordinates, digits: int, via: str | None = None) -> str:
    """The value correctly rounded to `digits` significant digits; "nan" where it is not real.
    An estimate gives only the digits that it has, and "unknown" if it has none."""
    if quantity.estimate:
        from verify.values.estimates import estimate_at

        found = estimate_at(quantity, point)
        return found.text(digit_count(digits)) if found.digits(1) > 0 else "unknown"
    result = settle(quantity, point, bits_for(digits), lambda ball: to_digits(ball, digits), via)
    return exact_text(result, digits) if isinstance(result, float) else str(result)


def nearest(quantity: Quantity, point: Coordinates, fmt: FloatFormat) -> Real:
    """The value correctly rounded to a binary format. An estimate is rounded as it is."""
    if quantity.estimate:
        from verify.values.estimates import estimate_at

        return fmt.round(exact(estimate_at(quantity, point).value))
    return exact(settle(quantity, point, fmt.precision + GUARD_BITS, lambda ball: to_format(ball, fmt)))


def to_mpf(ball: Ball, digits: int, source: Source) -> ProvedNumber:
    """A number that rounds to the value's digits: the midpoint, unless that is so near a tie that
    mpmath's printing might tip it, and then the rounded decimal itself."""
    mantissa, exponent, near_tie = rounded = rounded_parts(ball, digits)
    if ball.bits > 4 * digits + 64:  # bits added on the way say nothing more, and mpmath 1.3 cannot print thousands
        ball = ball.at(4 * digits + 64)
    if near_tie:
        ball = times_power_of_ten(Ball(mantissa, 0, 0, ball.bits), exponent + 1 - digits)
    return proved_number(from_man_exp(MPZ(ball.mid), int(ball.exp)), rounded, source)


def not_real(quantity: Quantity, point: Coordinates) -> InputError:
    return InputError(f"{quantity.name} has no real value at {quantity.place(map(brief, point))}")


def value(
    quantity: str,
    k: object = None,
    nu: object = None,
    *,
    e: object = None,
    digits: int = DEFAULT_DIGITS,
    via: str | None = None,
    **arguments: object,
) -> ProvedNumber:
    """The quantity as an `mpmath.mpf` that prints as its first `digits` digits, correctly rounded.

    A string means exactly that decimal, and a float exactly that float. `via` names a route, such as
    "integral". mpmath's global precision is neither read nor changed. A quantity with other
    arguments than k, e and nu takes them by keyword. Where the reference is only an estimate, the number has
    no more digits than that knows, and the last may be off by one.
    """
    if not is_standard():  # as `lightly_shielded` does, whose passing on of keywords would show in the time
        with standard():
            return value(quantity, k, nu, e=e, digits=digits, via=via, **arguments)
    wanted = get_quantity(quantity)
    given: Mapping[str, object] = {"k": k, "e": e, "nu": nu}
    if arguments:
        wanted, given = wanted.taking({**given, **given_arguments(arguments)})
    point = wanted.point(given)
    if via is not None:
        check_route(wanted, via)
    digits, source = digit_count(digits), (text, (wanted, point))
    if wanted.estimate:
        from verify.values.estimates import known_at

        if (found := known_at(wanted, point)).error:
            return proved_number(raw_of(found.text(digits)), found.text(digits), (type(found).in_full, (found,)))
        result: ProvedNumber | float = found.value
    else:
        result = settle(wanted, point, _bits_for_count(digits), lambda ball: to_mpf(ball, digits, source), via)
    if not isinstance(result, float):
        return result
    if result != result and all(x == x for x in point):
        raise not_real(wanted, point)
    return proved_number(from_float(result), exact_text(result, digits), source)
