"""The usual slips in code for a drag rate: of units, of the ballistic coefficient, of sign and of density.

Each slip predicts what the code returns. The code may be a truncated series as well, so a prediction need only be
near; but it must be near most results that are far off, and near every result that is right.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from verify.array_types import Errors, Floats, Mask, Rows
from verify.auditing.mistakes import Evidence, Explaining, Explanation
from verify.candidates.base import Candidate, CandidateKind, Failure, Spec
from verify.floats import trim_exponent
from verify.orbits.definitions.form import HEIGHTS, INPUTS, KILOMETRE, SPANS, Form, Role
from verify.orbits.definitions.rates import DragRate, Orbits, rate_in
from verify.orbits.definitions.spelling import result_text
from verify.orbits.outputs.errors import OrbitErrors, rate_of
from verify.values.rounding import rounded

# A prediction is near a result within NEAR, which leaves room for a series that is 10% off. A result is far off
# past FAR, which no such series reaches, and right within RIGHT.
NEAR, FAR, RIGHT = 0.15, 0.3, 0.01
# A guess is made when this share of the results is far off, and must be near the second share of those.
FAR_SHARE, NEAR_SHARE = 0.2, 2 / 3
# It matches if it is within this of some of them, as a series is on the rounder orbits.
CLOSE = 2e-3
# Fewer different results than this may be near by chance, so they need a match.
LEAST_DISTINCT = 8
# Results that are off by more than this factor get a hint even if no slip fits. It rests on at most so many rows.
WILD, SYMPTOM_ROWS = 10, 2000

# Each input that holds a length, and the same in the other unit.
_OTHER_UNIT = {
    one: other
    for one, other in itertools.permutations(INPUTS, 2)
    if INPUTS[one].role == INPUTS[other].role and INPUTS[one].to_si != INPUTS[other].to_si
}
_SIGN = "the opposite sign; drag lowers a and e, so return the rate negative"
_SHAPE, _SCALE_HEIGHT, _MU, _BALLISTIC = (Role.A, *HEIGHTS), (Role.H,), (Role.MU,), (Role.C,)


class Reading(NamedTuple):
    """Right code that takes or gives other units than we were told."""

    form: Form
    slips: int
    told: str = ""


class Fault(NamedTuple):
    """Code that computes something else."""

    told: str
    factor: Callable[[Orbits], Floats | float]
    other_element: bool = False


def _unit_of(name: str) -> str:
    return "metres" if INPUTS[name].to_si == 1 else "kilometres"


def _readings(spec: Spec, quantity: DragRate) -> Iterator[Reading]:
    """Lengths in the other unit count as one slip, however many they are."""
    form = replace(quantity.form, mapped=False)
    passed = [name for name in form.inputs if spec.signature.takes(quantity.names.index(name))]
    groups = [[name for name in passed if INPUTS[name].role in roles] for roles in (_SHAPE, _SCALE_HEIGHT, _MU)]
    choices = itertools.product(*([[], group] if group else [[]] for group in groups))
    for chosen, other_result, per in itertools.product(choices, (False, True)[: 1 + quantity.average.for_a], SPANS):
        moved = {name: _OTHER_UNIT[name] for group in chosen for name in group}
        inputs = tuple(moved.get(name, name) for name in form.inputs)
        other = replace(form, inputs=inputs, per=per, result_km=form.result_km != other_result)
        told = [f"{INPUTS[name].role} in {_unit_of(name)}" for name in moved.values()]
        told += [f"the result in {('kilo' if other.result_km else '')}metres"] if other_result else []
        told += [f"a rate per {'second' if per == 's' else per}"] if per != form.per else []
        yield Reading(other, bool(moved or other_result) + (per != form.per), ", ".join(told))


def _faults(quantity: DragRate) -> Iterator[Fault]:
    takes_c = set(_BALLISTIC) <= {INPUTS[name].role for name in quantity.form.inputs}
    meant = "c is C_D A / (2 m)" if takes_c else "the drag is rho v^2 C_D A / (2 m)"
    yield Fault("", lambda orbit: 1.0)
    yield Fault(
        f"twice the rate, a factor 2 in the ballistic coefficient; {meant}, so halve the result", lambda orbit: 2.0
    )
    cure = "if the code takes C_D A / m, give it 2 c" if takes_c else "do not halve it again"
    yield Fault(f"half the rate, a factor 2 in the ballistic coefficient; {meant}, so {cure}", lambda orbit: 0.5)
    for inverse, divisor in (("m / (C_D A)", 2), ("2 m / (C_D A)", 1), ("m / (2 C_D A)", 4)):
        cure = f"if the code takes {inverse}, give it 1 / ({divisor} c)".replace("(1 c)", "c")
        yield Fault(
            f"the inverse of the ballistic coefficient, {inverse}; {meant}, so {cure if takes_c else 'invert it'}",
            functools.partial(lambda divisor, orbit: 1 / (divisor * orbit.c**2), divisor),
        )
    yield Fault(
        "the density at the mean height in place of that at perigee; rho0 is the density at perigee, "
        "so multiply by exp(a e / H)",
        lambda orbit: np.exp(-orbit.a * orbit.e / orbit.H),
    )
    yield Fault(
        "rho0 taken as the density at the mean height; it is that at perigee, so multiply by exp(-a e / H)",
        lambda orbit: np.exp(orbit.a * orbit.e / orbit.H),
    )
    for size, power, cure in (("small", -1, "multiply"), ("large", 1, "divide")):
        yield Fault(
            f"a rate 1000 times too {size}, kilometres mixed with metres; c rho0 is per metre, so {cure} by 1000",
            functools.partial(lambda power, orbit: float(KILOMETRE) ** power, power),
        )
        yield Fault(
            f"mu in {('kilo' if power < 0 else '')}metres among lengths that are not; {cure} mu by 1e9",
            functools.partial(lambda power, orbit: KILOMETRE ** (1.5 * power), power),
        )
    other = rate_in(_other_element(quantity), Form()).name
    yield Fault(f"{other}; try --quantity {other}", lambda orbit: 1.0, other_element=True)


def _other_element(quantity: DragRate) -> str:
    return "e" if quantity.average.for_a else "a"


def _cure(spec: Spec, quantity: DragRate, form: Form) -> str:
    renamed = dict(zip(quantity.form.inputs, form.inputs, strict=True))
    result = f"{('km' if form.result_km else 'm') if quantity.average.for_a else '1'}/{form.per}"
    if spec.kind == CandidateKind.RESULTS:
        in_file = [new for old, new in renamed.items() if INPUTS[old].role not in _MU or INPUTS[new].to_si != 1]
        titles = [f"rename the column {old} to {new}" for old, new in renamed.items() if old != new]
        differs = (form.per, form.result_km) != (quantity.form.per, quantity.form.result_km)
        stated = f'add --signature "{", ".join(in_file)} -> {result}"'
        return ", and ".join(titles + ([stated] if differs else []))
    words = (
        f"{p.ctype} {('*' if p.by_reference else '')}{renamed[quantity.names[p.position]]}".strip()
        for p in spec.signature.arguments
    )
    ends = " ".join(filter(None, (spec.signature.returns, result_text(form))))
    return f'try --signature "{", ".join(words)}{" -> " if ends else ""}{ends}"'


def _advice(spec: Spec, quantity: DragRate, reading: Reading, fault: Fault, flipped: bool) -> str:
    misread = f"{reading.told}; {_cure(spec, quantity, reading.form)}" if reading.told else ""
    return ". They also match ".join(filter(None, (misread, fault.told, _SIGN if flipped else "")))


def _slips(spec: Spec, quantity: DragRate, far: Rows) -> Iterator[Explanation]:
    """Each slip, and each pair of slips."""
    flipped = bool(np.median(far["got"]) > 0)  # every other slip leaves the rate negative
    plain_rates: dict[tuple[tuple[str, ...], str, bytes], Errors] = {}  # most slips only multiply one of a few rates

    def guess(form: Form, fault: Fault, rows: Rows) -> tuple[Floats, Floats]:
        orbits = rate_in(quantity.element, form).orbits(tuple(rows[name] for name in quantity.form.inputs))
        rate = rate_in(_other_element(quantity) if fault.other_element else quantity.element, Form())
        if (key := (form.inputs, rate.name, rows["index"].tobytes())) not in plain_rates:
            plain_rates[key] = rounded(rate.name, **dict(zip(rate.names, orbits, strict=False)))
        return rows["got"], plain_rates[key] * orbits.unit * fault.factor(orbits) * (-1 if flipped else 1)

    for reading, fault in itertools.product(_readings(spec, quantity), _faults(quantity)):
        if 1 <= (slips := reading.slips + bool(fault.told) + flipped) <= 2:
            yield Explanation(
                functools.partial(guess, reading.form, fault),
                _advice(spec, quantity, reading, fault, flipped),
                # Among the many pairs of slips, some product is near almost any constant factor.
                may_be_rough=slips == 1 and len(np.unique(far["got"])) >= LEAST_DISTINCT,
                mistakes=slips,
                blames_code=bool(fault.told),
            )


def _symptom(errors: OrbitErrors) -> str | None:
    """Results far too small all have an error of 100%, which hides how small they are."""
    judged = (errors.expected != 0) & ~errors.noise
    zero = judged & (errors.rows["failure"] == Failure.UNDERFLOW)
    wild = judged & ((abs(errors.ratio) < 1 / WILD) | (abs(errors.ratio) > WILD))
    if zero.sum() + wild.sum() < max(FAR_SHARE * judged.sum(), 1):
        return None

    def where(some: Mask) -> str:
        if not (rest := judged & ~some).any():
            return "on every orbit"
        for name, heights in (("a perigee", errors.orbits.perigee_km), ("an apogee", errors.orbits.apogee_km)):
            if heights[some].min() > heights[rest].max():
                return f"from {name} of about {heights[some].min():,.0f} km up"
        return f"on {some.sum() / judged.sum():.0%} of the orbits"

    check = "check the units and the order of the arguments in --signature"
    if zero.sum() >= wild.sum():
        return (
            f"the code returns 0 {where(zero)}; its density may end at some height, or underflow from a length in "
            f"the wrong unit, so {check}, or narrow the heights"
        )
    if len(np.unique(errors.rows["got"][wild])) == 1 < wild.sum():
        constant = errors.rows["got"][wild][0]
        return f"the code returns {constant:.6g} {where(wild)}, which may be its sign for bad input; {check}"
    low, middle, high = np.quantile(errors.ratio[wild], (0.1, 0.5, 0.9), method="nearest")
    if abs(high - low) < 2 * NEAR * abs(middle):
        size = f"about {trim_exponent(f'{middle:.3g}')} times the right ones {where(wild)}"
        return f"the results are {size}, which no usual slip explains; check the units of the result and of each factor"
    size = " to ".join(trim_exponent(f"{x:.2g}") for x in (low, high))
    return f"the results are mostly {size} times the right ones {where(wild)}, which no usual slip explains; {check}"


class ExplainingRates(Explaining):
    def usable(self, spec: Spec, rows: Rows) -> Rows:
        """A circular orbit has no relative error."""
        return rows[np.isfinite(rows["relative"])]

    def evidence(self, spec: Spec, rows: Rows, tolerance: float) -> Evidence | None:
        # Zeros and overflows are the same under most slips, and are no evidence.
        rows = rows[(rows["failure"] == 0) & (rows["got"] != 0) & np.isfinite(rows["got"])]
        far, right = rows[rows["relative"] > FAR], rows[rows["relative"] <= RIGHT]
        if not len(far) or len(far) / len(rows) < FAR_SHARE:
            return None
        return Evidence(far, right, NEAR, NEAR_SHARE, max(CLOSE, tolerance), NEAR)

    def explanations(self, spec: Spec, candidate: Candidate, far: Rows) -> Iterable[Explanation]:
        return _slips(spec, rate_of(spec), far)

    def symptom(self, spec: Spec, rows: Rows) -> str | None:
        is_far = (rows["failure"] == Failure.UNDERFLOW) | (rows["relative"] > 1 - 1 / WILD)
        if not is_far.any():
            return None
        return _symptom(OrbitErrors(spec, rows[:: len(rows) // SYMPTOM_ROWS + 1]))
