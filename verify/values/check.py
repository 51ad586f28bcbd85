"""One value by several routes, to see that they agree."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from verify.errors import CheckError, LimitError
from verify.quantities import Quantity
from verify.quantities.definition import Coordinates
from verify.reals import brief, size_of
from verify.reference import bessel, cost, cross_check, derivatives, second_kind
from verify.reference.ball import Ball, Unsettled
from verify.reference.rounding import to_digits
from verify.values import peer
from verify.values.scalar import bits_for, settle

T = TypeVar("T")

# A second route may be this many bits short of the working precision, which has more than that to spare.
SLACK_BITS = 10
# The integral's nodes and precision both grow with the length of ν. Past this it takes seconds at any digits.
INTEGRAL_MAX_NU = 2**1024
# The sets of routes whose formulas also take `cross_check.NAME` for a route.
CROSS_CHECKED = (tuple(bessel.ROUTES), derivatives.ROUTES, tuple(second_kind.ROUTES))
# What a cross-check that differs is given for its second try.
RETRY_BITS = 64


class Opinion(NamedTuple):
    """Whether a route's enclosure meets that of the value. `agrees` is None if it has no answer."""

    route: str
    agrees: bool | None


def _routes(quantity: Quantity, point: Coordinates, bits: int, prefer: str | None) -> list[str]:
    """Those that reach, `prefer` first and then the cheapest."""
    costs = quantity.routes.costs(*(x or 0 for x in point), bits)
    reaching = (name for name in costs if costs[name] <= cost.WORK_LIMIT)
    return sorted(reaching, key=lambda name: (name != prefer, costs[name]))


def _is_exact(quantity: Quantity, point: Coordinates) -> bool:
    return quantity.limit(*quantity.plain_zeros(point)) is not None


def _settled(
    quantity: Quantity, point: Coordinates, bits: int, decide: Callable[[Ball], T], via: str | None
) -> tuple[T | float, Ball | None]:
    """As `settle`, with the ball that decided it; there is none for a value that is not real."""
    found = settle(quantity, point, bits, lambda ball: (decide(ball), ball), via)
    return (found, None) if isinstance(found, float) else found


def _agrees(quantity: Quantity, point: Coordinates, bits: int, ball: Ball | None, name: str, start: int) -> bool:
    """Whether this route, begun at `start` bits, gives the same to nearly `bits` bits."""

    def narrow(other: Ball) -> Ball:
        if other.accuracy < bits - SLACK_BITS:
            raise Unsettled
        return other

    other = settle(quantity, point, start, narrow, name)
    return ball is None if isinstance(other, float) else ball is not None and ball.overlaps(other)


def _opinions(
    quantity: Quantity, point: Coordinates, bits: int, ball: Ball | None, names: list[str], count: int
) -> list[Opinion]:
    """What the first `count` of these routes say, each to nearly `bits` bits."""
    found = []
    for name in names:
        with contextlib.suppress(LimitError):  # cancellation raised the precision beyond this route
            found.append(Opinion(name, _agrees(quantity, point, bits, ball, name, bits)))
        if len(found) == count:
            return found
    raise LimitError("no second route can confirm these digits within the limit of ten minutes")


def _disagreement(quantity: Quantity, point: Coordinates, first: str, second: str) -> CheckError:
    return CheckError(
        f"the routes {first} and {second} disagree on {quantity.name} at "
        f"{quantity.place(map(brief, point))}; please report this as a fault of bessel-verify"
    )


def _by_proved_routes(
    quantity: Quantity, point: Coordinates, bits: int, decide: Callable[[Ball], T], via: str | None
) -> tuple[T | float, Ball | None, str]:
    """The answer on which the two cheapest routes agree, its ball, and the route that gave it."""
    names = _routes(quantity, point, bits, via)
    for name in [via] if via and via != quantity.routes.fastest else names:
        try:
            answer, ball = _settled(quantity, point, bits, decide, name)
        except LimitError:
            continue
        (second,) = _opinions(quantity, point, bits, ball, [other for other in names if other != name], 1)
        if not second.agrees:
            raise _disagreement(quantity, point, name, second.route)
        return answer, ball, name
    raise LimitError(f"no route settles {quantity.name} at {quantity.place(map(brief, point))} within the limits")


def _cross_checked(quantity: Quantity, point: Coordinates, bits: int, decide: Callable[[Ball], T]) -> T | float:
    """One pass of the fastest route, confirmed by `cross_check`. `Unsettled` or `LimitError` if either falls short.

    The cross-check proves nothing, so where it differs two proved routes judge between them. If they side with the
    first route, the cross-check may only have started too low, and it must agree once it is given more bits.
    """
    ball = quantity.on_balls(*point, bits, None)
    if isinstance(ball, float):  # the value is not real
        if _agrees(quantity, point, bits, None, cross_check.NAME, bits):
            return ball
        raise Unsettled
    answer = decide(ball)
    if _agrees(quantity, point, bits, ball, cross_check.NAME, bits):
        return answer
    _, proved, name = _by_proved_routes(quantity, point, bits, decide, None)
    if proved is None or not proved.overlaps(ball):
        raise _disagreement(quantity, point, str(quantity.routes.fastest), name)
    if not _agrees(quantity, point, bits, ball, cross_check.NAME, bits + RETRY_BITS):
        raise _disagreement(quantity, point, name, cross_check.NAME)
    return answer


def confirmed(
    quantity: Quantity, point: Coordinates, bits: int, decide: Callable[[Ball], T], via: str | None = None
) -> T | float:
    """As `settle`, but `CheckError` unless a second route agrees to the working precision."""
    routes = quantity.routes
    open_choice = via is None or via == routes.fastest
    if (
        open_choice
        and routes.names in CROSS_CHECKED
        and float not in map(type, point)
        and quantity.limit(*point) is None
    ):
        try:
            return _cross_checked(quantity, point, bits, decide)
        except (Unsettled, LimitError):
            pass
    if _is_exact(quantity, point):
        return settle(quantity, point, bits, decide)
    return _by_proved_routes(quantity, point, bits, decide, via)[0]


def opinions(quantity: Quantity, point: Coordinates, digits: int, via: str | None = None) -> list[Opinion]:
    """Two routes, the defining integral among them where it holds and is quick, and Arb if it is installed."""
    quantity.require_proof("--check")
    if _is_exact(quantity, point):
        return [Opinion("the exact limit", True)]
    bits = bits_for(digits)
    ball = _settled(quantity, point, bits, lambda ball: to_digits(ball, digits), via)[1]
    prefer = via or ("integral" if size_of(point[quantity.along_at]) < INTEGRAL_MAX_NU else None)
    found = _opinions(quantity, point, bits, ball, _routes(quantity, point, bits, prefer), 2)
    if ball and peer.available():
        other = peer.enclose(quantity, tuple(x or 0 for x in point), bits)
        found.append(Opinion("Arb", ball.overlaps(other) if other else None))
    return found
