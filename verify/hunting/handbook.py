"""Recognising the polynomials 9.8.1 to 9.8.8 of Abramowitz and Stegun, and one mistyped coefficient in them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum
from typing import NamedTuple

import numpy as np

from verify.array_types import Floats
from verify.auditing.findings import Cause, Diagnosis, Finding
from verify.files.vocabulary import listed
from verify.floats import FloatFormat
from verify.hunting.cut_series import both_series
from verify.hunting.error_curves import (
    Curve,
    Fit,
    Form,
    Kind,
    Line,
    Method,
    Shape,
    agreement,
    curve_of,
    fit,
    is_telling,
    number_text,
    reach,
)
from verify.hunting.probe import Probe

# By the last digit of each formula's number, from the constant term on, as the handbook prints them.
COEFFICIENTS = {
    1: "1 3.5156229 3.0899424 1.2067492 0.2659732 0.0360768 0.0045813",
    2: "0.39894228 0.01328592 0.00225319 -0.00157565 0.00916281 -0.02057706 0.02635537 -0.01647633 0.00392377",
    3: "0.5 0.87890594 0.51498869 0.15084934 0.02658733 0.00301532 0.00032411",
    4: "0.39894228 -0.03988024 -0.00362018 0.00163801 -0.01031555 0.02282967 -0.02895312 0.01787654 -0.00420059",
    5: "-0.57721566 0.42278420 0.23069756 0.03488590 0.00262698 0.00010750 0.00000740",
    6: "1.25331414 -0.07832358 0.02189568 -0.01062446 0.00587872 -0.00251540 0.00053208",
    7: "1 0.15443144 -0.67278579 -0.18156897 -0.01919402 -0.00110404 -0.00004686",
    8: "1.25331414 0.23498619 -0.03655620 0.01504268 -0.00780353 0.00325614 -0.00068245",
}
SWITCH = {Kind.I: 3.75, Kind.K: 2}
# The other side of the switch is tried this factor away from it.
BESIDE_SWITCH = 1.25
# Recurrences are followed up to this order.
MAX_ORDER = 200
# Miller's recurrence, started as is usual beside these polynomials, adds an error of its own of up to about this.
MILLER_ERROR = 1e-9
# A coefficient is solved for by so many secant steps from this change, and named with at most so many digits.
SECANT_STEPS, FIRST_CHANGE, MAX_DIGITS = 3, 1e-4, 10


class Route(Enum):
    """How an order is reached."""

    DIRECT = ""
    UPWARD = ", carried to this order by the upward recurrence"
    MILLER = ", which scales a downward recurrence to this order"


class Typo(NamedTuple):
    formula: int
    position: int
    value: float


@dataclass(frozen=True)
class Polynomials:
    kind: Kind
    is_large: bool  # those for ν above the switch
    route: Route
    is_single: bool = False  # whether the coefficients are float32 literals
    typo: Typo | None = None

    def formula(self, order: float) -> int:
        return 1 + 4 * (self.kind == Kind.K) + 2 * int(order) + self.is_large

    def formulas(self, line: Line) -> list[int]:
        """Those that it uses. The formulas for K at small ν hold I."""
        orders = {Route.DIRECT: line.orders, Route.UPWARD: (0, 1), Route.MILLER: (0,)}[self.route]
        own = [self.formula(order) for order in orders]
        return own + [number - 4 for number in own if self.kind == Kind.K and not self.is_large]

    def _sum(self, formula: int, t: Floats) -> Floats:
        coefficients = np.array(COEFFICIENTS[formula].split(), np.float64)
        if self.typo and self.typo.formula == formula:
            coefficients[self.typo.position] = self.typo.value
        if self.is_single:
            coefficients = coefficients.astype(np.float32).astype(np.float64)
        return np.polyval(coefficients[::-1], t)

    def scaled(self, order: float, nu: Floats) -> Floats:
        """exp(−ν) I or exp(ν) K at order 0 or 1."""
        if self.is_large:
            return self._sum(self.formula(order), SWITCH[self.kind] / nu) / np.sqrt(nu)
        first = self._sum(1 + 2 * int(order), (nu / SWITCH[Kind.I]) ** 2) * nu**order
        if self.kind == Kind.I:
            return first * np.exp(-nu)
        rest = self._sum(self.formula(order), (nu / 2) ** 2) / nu**order
        return (rest + (first if order else -first) * np.log(nu / 2)) * np.exp(nu)

    def _error(self, line: Line, order: float) -> Floats:
        if self.route != Route.UPWARD:
            order = order if self.route == Route.DIRECT else 0
            return self.scaled(order, line.nu) / line.scaled(order) - 1
        # The recurrence is linear, so it carries the errors alone, whose rounding then does not matter.
        below, here = (self.scaled(k, line.nu) - line.scaled(k) for k in (0, 1))
        for k in range(1, int(order) + 1):
            below, here = here, below + (2 if self.kind == Kind.K else -2) * k / line.nu * here
        return below / line.scaled(order)

    def error(self, line: Line) -> Floats:
        return line.error(lambda order: self._error(line, order))

    @property
    def method(self) -> Method:
        return Method(self.error, MILLER_ERROR if self.route == Route.MILLER else 0)


def _as_printed(line: Line) -> Iterator[Polynomials]:
    kind, routes = line.form.kind, [Route.DIRECT] if line.orders[-1] <= 1 else [Route.UPWARD]
    if line.order > 0 and kind == Kind.I and line.form.shape != Shape.RATIO:
        routes.append(Route.MILLER)
    return (Polynomials(kind, is_large, route) for route in routes for is_large in (False, True))


def _mistyped(curve: Curve, right: Polynomials) -> Iterator[Polynomials]:
    """For each coefficient, with the value that gives the error at the finding's point."""
    point, error = curve.line.at([curve.line.nu[curve.anchor]]), curve.error[curve.anchor]
    for formula in right.formulas(point):
        for position, text in enumerate(COEFFICIENTS[formula].split()):
            values, misses = [float(text), float(text) + FIRST_CHANGE], []
            for step in range(SECANT_STEPS + 1):
                misses.append(replace(right, typo=Typo(formula, position, values[step])).error(point)[0] - error)
                if step and abs(misses[-1]) <= curve.roundings[0][curve.anchor] / 8:
                    break
                if step:
                    values.append(
                        float(values[-1] - misses[-1] * (values[-1] - values[-2]) / (misses[-1] - misses[-2]))
                    )
            if np.isfinite(values[-1]):
                yield replace(right, typo=Typo(formula, position, values[-1]))


def _best(curve: Curve, codes: list[Polynomials]) -> tuple[Polynomials, Fit] | None:
    fitting = [(code, found) for code in codes if (found := fit(curve, code.method))]
    fitting.sort(key=lambda pair: (pair[1].telling, pair[1].clearness), reverse=True)
    is_tie = len(fitting) > 1 and fitting[0][0].typo and fitting[0][1].telling == fitting[1][1].telling
    return fitting[0] if fitting and not is_tie else None


class Piece(NamedTuple):
    """The polynomials that fit on one side of the switch."""

    code: Polynomials
    curve: Curve
    fit: Fit

    @property
    def numbers(self) -> list[int]:
        return [number for number in self.code.formulas(self.curve.line) if (number > 4) == (self.code.kind == Kind.K)]

    @property
    def own_error(self) -> Floats:
        """That of the right coefficients, where it fits, and 0 elsewhere."""
        positions = np.arange(len(self.curve.error))
        fits = (self.fit.first <= positions) & (positions <= self.fit.last)
        return np.where(fits, replace(self.code, typo=None).error(self.curve.line), 0)

    def is_whole_story(self, typo: Typo) -> bool:
        """Whether only rounding is left unexplained. A gross typo can hide a lesser one from the fit."""
        curve, run = self.curve, slice(self.fit.first, self.fit.last + 1)
        allowed = curve.roundings[1] * (1 + abs(curve.error)) + self.code.method.slack
        return bool((abs(replace(self.code, typo=typo).error(curve.line) - curve.error) <= allowed)[run].all())

    def change(self, typo: Typo) -> tuple[str, str]:
        """The mistyped value, with the fewest digits that fit as well, and the right one."""
        for digits in range(1, MAX_DIGITS):
            short = replace(self.code, typo=typo._replace(value=float(f"{typo.value:.{digits}g}")))
            if (its := fit(self.curve, short.method)) and its.telling >= self.fit.telling:
                break
        wrong = np.format_float_positional(typo.value, digits, fractional=False, trim="-")
        return wrong, COEFFICIENTS[typo.formula].split()[typo.position]


def _piece(probe: Probe, finding: Finding, curve: Curve) -> Piece | None:
    printed = list(_as_printed(curve.line))
    best = _best(curve, printed + [replace(code, is_single=True) for code in printed])
    best = best or _best(curve, [wrong for right in printed for wrong in _mistyped(curve, right)])
    if best and reach(probe, finding, curve, best[1], may_drift=best[0].route == Route.MILLER):
        return Piece(best[0], curve, best[1])
    return None


def _other_piece(probe: Probe, finding: Finding, piece: Piece) -> Piece | None:
    """The errors on the two sides of the switch are alike, so one finding often covers both."""
    at = SWITCH[piece.code.kind] * (1 / BESIDE_SWITCH if piece.code.is_large else BESIDE_SWITCH)
    if not (finding.extent and finding.extent[0] < at * np.sign(finding.point.row["along"]) < finding.extent[1]):
        return None
    other = (curve := curve_of(probe, finding, at)) and _piece(probe, finding, curve)
    return other if other and other.code.is_large != piece.code.is_large else None


def _name(pieces: list[Piece]) -> str:
    numbers = sorted(number for piece in pieces for number in piece.numbers)
    return f"Abramowitz and Stegun's {listed([f'9.8.{number}' for number in numbers])}"


def _one_coefficient(piece: Piece) -> Diagnosis | None:
    """In float32 rounding hides the polynomials' own error, so one wrong coefficient shows, but not whose it is. A
    wrong constant term then looks like any wrong factor."""
    code, typo = piece.code, piece.code.typo
    if not (typo and typo.position and code.route == Route.DIRECT):
        return None
    (wrong, right), power = piece.change(typo), -typo.position if code.is_large else 2 * typo.position
    return Diagnosis(
        Cause.APPROXIMATION,
        f"The error is that of one wrong coefficient in a polynomial, that of nu^{power} times the leading term: "
        f"{agreement(piece.curve, piece.fit)}.",
        f"Check that coefficient. If the code follows {_name([piece])}, change about {wrong} to {right}.",
    )


def _replacement(piece: Piece, fmt: FloatFormat) -> str:
    code, line, target = piece.code, piece.curve.line, ""
    if code.route != Route.DIRECT:
        line, target = Line(Form(code.kind, Shape.VALUE), 0, line.nu), f"for {code.kind.name}_0, "
    advice = f"For all the digits of {fmt.name}, replace the polynomials: {target}{both_series(line, fmt.precision)}."
    if code.kind == Kind.I and code.route == Route.UPWARD:
        return f"{advice} Run the recurrence downward, since upward it magnifies every error."
    return advice


def handbook(probe: Probe, finding: Finding, curve: Curve) -> Diagnosis | None:
    if curve.line.order % 1 or curve.line.order > MAX_ORDER or not (piece := _piece(probe, finding, curve)):
        return None
    if not is_telling(curve, piece.own_error).any():
        return _one_coefficient(piece)
    pieces = [piece, *filter(None, [_other_piece(probe, finding, piece)])]
    evidence, remedy = f"The error is that of {_name(pieces)}{piece.code.route.value}", ""
    evidence += ", with coefficients rounded to float32" if piece.code.is_single else ""
    for one in pieces:
        if typo := one.code.typo:
            (wrong, right), left = one.change(typo), number_text(abs(one.own_error).max(), 2)
            outcome = f"which leaves a relative error of {left} there"
            if not any(map(one.is_whole_story, (typo, typo._replace(value=float(wrong))))):
                wrong, outcome = f"about {wrong}", "and check the other coefficients, since a lesser error may remain"
            evidence += f", with {wrong} for {right} in 9.8.{typo.formula}"
            remedy += f"Change {wrong} to {right}, {outcome}. "
    evidence += f": {agreement(curve, piece.fit)}."
    return Diagnosis(Cause.APPROXIMATION, evidence, remedy + _replacement(piece, probe.fmt))
