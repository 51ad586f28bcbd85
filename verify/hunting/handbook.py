"""Recognising the polynomials 9.8.1 to 9.8.8 of Abramowitz and Stegun, and one mistyped coefficient in them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum
from typing import NamedTuple

import numpy as np

from verify.array_types import Floats
from verify.auditing.findings import Cause, Diagnosis, Finding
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
        return np.polyval(coefficients.astype(np.float32 if self.is_single else np.float64)[::-1], t)

    def scaled(self, order: float, nu: Floats) -> Floats:
        """exp(−ν) I or exp(ν) K at order 0 or 1."""
        if self.is_large:
            return self._sum(self.formula(order), SWITCH[self.kind] / nu) / np.sqrt(nu)
        first = self._sum(1 + 2 * int(order), (nu / SWITCH[Kind.I]) ** 2) * nu**order
        if self.kind == Kind.I:
            return first * np.exp(-nu)
        rest = self._sum(self.formula(order), (nu / 2) ** 2) / nu**order
        return (rest - (-1) ** order * np.log(nu / 2) * first) * np.exp(nu)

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


def _shortened(curve: Curve, code: Polynomials, typo: Typo, found: Fit) -> str:
    """The mistyped value with the fewest digits that fits as well."""
    for digits in range(1, MAX_DIGITS):
        short = replace(code, typo=typo._replace(value=float(f"{typo.value:.{digits}g}")))
        if (its := fit(curve, short.method)) and its.telling >= found.telling:
            break
    return np.format_float_positional(typo.value, digits, fractional=False, trim="-")


def _best(curve: Curve, codes: list[Polynomials]) -> tuple[Polynomials, Fit] | None:
    fitting = [(code, found) for code in codes if (found := fit(curve, code.method))]
    fitting.sort(key=lambda pair: (pair[1].telling, pair[1].clearness), reverse=True)
    is_tie = len(fitting) > 1 and fitting[0][0].typo and fitting[0][1].telling == fitting[1][1].telling
    return fitting[0] if fitting and not is_tie else None


def handbook(probe: Probe, finding: Finding, curve: Curve) -> Diagnosis | None:
    """In float32 rounding hides the polynomials' own error, so one wrong coefficient shows, but not whose it is."""
    line = curve.line
    if line.order % 1 or line.order > MAX_ORDER:
        return None
    printed = list(_as_printed(line))
    best = _best(curve, printed + [replace(code, is_single=True) for code in printed])
    if not (best := best or _best(curve, [wrong for right in printed for wrong in _mistyped(curve, right)])):
        return None
    code, found = best
    if not reach(probe, finding, curve, found, may_drift=code.route == Route.MILLER):
        return None
    own = replace(code, typo=None).error(line)[found.first : found.last + 1]
    shows = is_telling(curve, replace(code, typo=None).error(line))[found.first : found.last + 1].any()
    numbers = " and ".join(f"9.8.{number}" for number in code.formulas(line) if (number > 4) == (code.kind == Kind.K))
    name = f"Abramowitz and Stegun's {numbers}"
    start = Line(Form(code.kind, Shape.VALUE), 0, line.nu) if code.route != Route.DIRECT else line
    target = f"for {code.kind.name}_0, " if code.route != Route.DIRECT else ""
    anew = f"For all the digits of {probe.fmt.name}, replace the polynomials: {target}"
    anew += f"{both_series(start, probe.fmt.precision)}."
    if code.kind == Kind.I and code.route == Route.UPWARD:
        anew += " Run the recurrence downward, since upward it magnifies every error."
    if not (typo := code.typo):
        single = " with coefficients rounded to float32" if code.is_single else ""
        evidence = f"The error is that of {name}{single}{code.route.value}: {agreement(curve, found)}."
        return Diagnosis(Cause.APPROXIMATION, evidence, anew)
    wrong, right = _shortened(curve, code, typo, found), COEFFICIENTS[typo.formula].split()[typo.position]
    if shows:
        evidence = f"The error is that of {name}{code.route.value}, with {wrong} for {right} in 9.8.{typo.formula}"
        remedy = f"Change {wrong} to {right}, which leaves an error of {number_text(abs(own).max(), 2)}. {anew}"
    elif typo.position and code.route == Route.DIRECT:  # a wrong constant term looks like any wrong factor
        power = f"nu^{-typo.position if code.is_large else 2 * typo.position}"
        evidence = f"The error is that of one wrong coefficient in a polynomial, that of {power}"
        remedy = f"Check that coefficient. If the code follows {name}, change about {wrong} to {right}."
    else:
        return None
    return Diagnosis(Cause.APPROXIMATION, f"{evidence}: {agreement(curve, found)}.", remedy)
