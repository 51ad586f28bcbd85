"""Recognising the polynomials 9.8.1 to 9.8.8 of Abramowitz and Stegun, and mistyped coefficients in them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import Enum
from typing import NamedTuple

import numpy as np

from verify.array_types import Floats
from verify.auditing.findings import Cause, Diagnosis, Finding, Textbook
from verify.files.vocabulary import listed
from verify.floats import FloatFormat
from verify.hunting.cut_series import both_series
from verify.hunting.error_curves import (
    LEAST_TELLING,
    TELLING,
    Curve,
    Fit,
    Line,
    Method,
    agreement,
    curve_of,
    fit,
    is_telling,
    number_text,
    reach,
)
from verify.hunting.probe import Probe
from verify.quantities.forms import Form, Kind, Shape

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
# With more wrong coefficients than this, a polynomial could follow errors that are not the handbook's.
MAX_TYPOS = 4
# Coefficients are fitted up to this factor past the switch. Further out few of them matter, and exp(−ν) loses bits.
FITTED_FACTOR = 20
# A coefficient's effect is measured by a step so large that no error drowns it.
STEP = 2.0**60
# A fitted coefficient is named without "about" if its doubt is below this share of its last digit.
SURE_SHARE = 1 / 8


class Route(Enum):
    """How an order is reached."""

    DIRECT = ""
    UPWARD = ", carried to this order by the upward recurrence"
    MILLER = ", which scales a downward recurrence to this order"


class Typo(NamedTuple):
    formula: int
    position: int
    value: float
    doubt: float = 0  # how far the value may be off

    @property
    def right(self) -> str:
        return COEFFICIENTS[self.formula].split()[self.position]

    @property
    def wrong(self) -> str:
        """The shortest number within the doubt."""
        texts = (f"{self.value:.{digits}e}" for digits in range(17))
        short = Decimal(next(text for text in texts if abs(float(text) - self.value) <= self.doubt))
        if self.doubt < SURE_SHARE * 10.0 ** min(0, int(short.as_tuple().exponent)):
            return f"{short:f}"
        return f"about {short:g}".replace("e+", "e")


@dataclass(frozen=True)
class Polynomials:
    kind: Kind
    is_large: bool  # those for ν above the switch
    route: Route
    is_single: bool = False  # whether the coefficients are float32 literals
    typos: tuple[Typo, ...] = ()
    hides_more: bool = False  # whether more than rounding is left beside the typos

    def formula(self, order: float) -> int:
        return 1 + 4 * (self.kind == Kind.K) + 2 * int(order) + self.is_large

    def formulas(self, line: Line) -> list[int]:
        """Those that it uses. The formulas for K at small ν hold I."""
        orders = {Route.DIRECT: line.orders, Route.UPWARD: (0, 1), Route.MILLER: (0,)}[self.route]
        own = [self.formula(order) for order in orders]
        return own + [number - 4 for number in own if self.kind == Kind.K and not self.is_large]

    def _sum(self, formula: int, t: Floats) -> Floats:
        coefficients = np.array(COEFFICIENTS[formula].split(), np.float64)
        if self.is_single:
            coefficients = coefficients.astype(np.float32).astype(np.float64)
        for typo in self.typos:
            if typo.formula == formula:
                coefficients[typo.position] = typo.value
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

    def miss(self, line: Line, error: Floats) -> Floats:
        """How far its error is from this one, in a form that is linear in the coefficients, also for a ratio."""
        own, *above = (self._error(line, order) for order in line.orders)
        return above[0] - own - error * (1 + own) if above else own - error

    @property
    def method(self) -> Method:
        return Method(self.error, MILLER_ERROR if self.route == Route.MILLER else 0)


def _as_printed(line: Line) -> Iterator[Polynomials]:
    kind, routes = line.form.kind, [Route.DIRECT] if line.orders[-1] <= 1 else [Route.UPWARD]
    if line.order > 0 and kind == Kind.I and line.form.shape != Shape.RATIO:
        routes.append(Route.MILLER)
    return (Polynomials(kind, is_large, route) for route in routes for is_large in (False, True))


def _solutions(right: Polynomials, line: Line, error: Floats, rounding: Floats, count: int) -> Iterator[Polynomials]:
    """By least squares, for each choice of so many coefficients of one formula. Rounding scatters, so its effects on
    a coefficient add as squares; a misfit beyond it need not scatter, so its effects add up, and with them what the
    coefficient has taken over from the others, which a fit of all shows."""

    def miss(*typos: Typo) -> Floats:
        return replace(right, typos=typos).miss(line, error) / rounding

    wanted = -miss()
    for formula in right.formulas(line):
        printed = np.array(COEFFICIENTS[formula].split(), np.float32 if right.is_single else np.float64)
        slopes = np.array([(miss(Typo(formula, j, STEP)) + wanted) / STEP for j in range(len(printed))])
        sizes = abs(slopes).max(axis=1)
        if not (np.isfinite(scaled := (slopes / sizes[:, None]).astype(np.float64)).all()):
            continue
        of_all = wanted @ np.linalg.pinv(scaled) / sizes
        for chosen in map(list, itertools.combinations(range(len(printed)), count)):
            inverse = np.linalg.pinv(scaled[chosen]) / sizes[chosen]
            changes = wanted @ inverse
            changes += (wanted - changes @ slopes[chosen]) @ inverse  # for the digits that a gross typo takes
            misfit, values = float(abs(wanted - changes @ slopes[chosen]).max()), printed[chosen] + changes
            doubts = np.linalg.norm(inverse, axis=0)
            if misfit > 1:
                doubts = misfit * abs(inverse).sum(axis=0) + abs(changes - of_all[chosen])
            doubts += abs(values) * np.finfo(np.float32 if right.is_single else np.float64).eps / 2
            if (abs(changes) > doubts).all():
                typos = (Typo(formula, j, float(v), float(d)) for j, v, d in zip(chosen, values, doubts, strict=True))
                yield replace(right, typos=tuple(typos), hides_more=misfit > 1)


def _mistyped(finding: Finding, curve: Curve, right: Polynomials) -> list[Polynomials]:
    """With the fewest wrong coefficients that leave only rounding on this side of the switch. Failing that, with each
    single one, since a gross typo explains most of an error. Several are sought only where the handbook's own error
    shows, which is what tells them from any other polynomial."""
    nu, switch, (low, high) = curve.line.nu, SWITCH[right.kind], finding.extent or (0, 0)
    used = (nu > switch if right.is_large else nu < switch) & (low <= nu) & (nu <= min(high, FITTED_FACTOR * switch))
    if used.sum() < LEAST_TELLING or (nu[curve.anchor] < switch if right.is_large else nu[curve.anchor] > switch):
        return []
    line, error = curve.line.at(nu[used]), curve.error[used]
    for ulps in curve.roundings:
        rounding = ulps[used] * (1 + abs(error)) + right.method.slack
        if (abs(right.miss(line, error)) <= rounding).all():
            return []
        shows = (abs(right.error(line)) > TELLING * rounding).sum() >= LEAST_TELLING
        for count, is_single in itertools.product(range(1, MAX_TYPOS + 1), (False, True)) if shows else [(1, False)]:
            found = _solutions(replace(right, is_single=is_single), line, error, rounding, count)
            if len(whole := [code for code in found if not code.hides_more]) == 1:
                return whole
            if whole:  # which coefficients are wrong is not decided
                return list(_solutions(right, line, error, rounding, 1))
    return list(_solutions(right, line, error, rounding, 1))


def _best(curve: Curve, codes: list[Polynomials]) -> tuple[Polynomials, Fit] | None:
    fitting = [(code, found) for code in codes if (found := fit(curve, code.method))]
    fitting.sort(key=lambda pair: (pair[1].telling, pair[1].clearness), reverse=True)
    is_tie = len(fitting) > 1 and fitting[0][0].typos and fitting[0][1].telling == fitting[1][1].telling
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
        return np.where(fits, replace(self.code, typos=()).error(self.curve.line), 0)


def _piece(probe: Probe, finding: Finding, curve: Curve) -> Piece | None:
    printed = list(_as_printed(curve.line))
    best = _best(curve, printed + [replace(code, is_single=True) for code in printed])
    # A small typo leaves the printed formula right over a part of its side.
    wrong = _best(curve, [wrong for right in printed for wrong in _mistyped(finding, curve, right)])
    if not best or (wrong and not wrong[0].hides_more and wrong[1].telling > best[1].telling):
        best = wrong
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
    code, typo = piece.code, next(iter(piece.code.typos), None)
    if not (typo and typo.position and code.route == Route.DIRECT):
        return None
    power = -typo.position if code.is_large else 2 * typo.position
    return Diagnosis(
        Cause.APPROXIMATION,
        f"The error is that of one wrong coefficient in a polynomial, that of nu^{power} times the leading term: "
        f"{agreement(piece.curve, piece.fit)}.",
        f"Check that coefficient. If the code follows {_name([piece])}, change {typo.wrong} to {typo.right}.",
        method=Textbook.MISTYPED_HANDBOOK,
    )


def _replacement(piece: Piece, fmt: FloatFormat) -> str:
    code, line = piece.code, piece.curve.line
    if code.route != Route.DIRECT:
        line = Line(Form(code.kind, Shape.VALUE), 0, line.nu)
    target = "" if line.form.shape == Shape.RATIO else f"for {code.kind.name}_{line.order:g}, "
    advice = f"For all the digits of {fmt.name}, replace the polynomials: {target}{both_series(line, fmt.precision)}."
    if code.kind == Kind.I and code.route == Route.UPWARD:
        return f"{advice} Run the recurrence downward, since upward it magnifies every error."
    return advice


def handbook(probe: Probe, finding: Finding, curve: Curve) -> Diagnosis | None:
    if curve.line.order % 1 or curve.line.order > MAX_ORDER or not (piece := _piece(probe, finding, curve)):
        return None
    if piece.code.route == Route.MILLER and any(typo.position == 0 for typo in piece.code.typos):
        return None  # within Miller's own error, that is any wrong factor
    if not is_telling(curve, piece.own_error).any():
        return _one_coefficient(piece)
    pieces = [piece, *filter(None, [_other_piece(probe, finding, piece)])]
    evidence, remedy = f"The error is that of {_name(pieces)}{piece.code.route.value}", ""
    evidence += ", with coefficients rounded to float32" if piece.code.is_single else ""
    for one in pieces:
        outcome = f"which leaves a relative error of {number_text(abs(one.own_error).max(), 2)} there"
        if one.code.hides_more:
            outcome = "and check the other coefficients, since a lesser error may remain"
        if typos := one.code.typos:
            evidence += (
                f", with {listed([f'{typo.wrong} for {typo.right}' for typo in typos])} in 9.8.{typos[0].formula}"
            )
            remedy += f"Change {listed([f'{typo.wrong} to {typo.right}' for typo in typos])}, {outcome}. "
    evidence += f": {agreement(curve, piece.fit)}."
    method = Textbook.MISTYPED_HANDBOOK if remedy else Textbook.HANDBOOK
    return Diagnosis(Cause.APPROXIMATION, evidence, remedy + _replacement(piece, probe.fmt), method=method)
