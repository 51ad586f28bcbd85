"""The usual slips in code for a drag rate: of units, of the ballistic coefficient, of sign and of density.

Each slip predicts what the code returns. The code may be a truncated series as well, so a prediction need only be
near; but it must be near most results that are far off, and near every result that is right.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from verify.array_types import Floats, Mask, Rows
from verify.auditing.describing import describing
from verify.auditing.mistakes import Evidence, Explaining, Explanation
from verify.auditing.tally import columns_of
from verify.candidates.base import Candidate, CandidateKind, Failure, Spec
from verify.floats import trim_exponent
from verify.orbits.definitions.form import (
    B_PER_BSTAR,
    COEFFICIENTS,
    HEIGHTS,
    INPUTS,
    KILOMETRE,
    SPANS,
    USUAL,
    Form,
    Per,
    Role,
    ballistic_of,
)
from verify.orbits.definitions.rates import DragRate, Orbits, rate_in
from verify.orbits.definitions.spelling import result_text
from verify.orbits.outputs.errors import OrbitErrors, rate_of
from verify.orbits.outputs.simplified import Model, Wind, models_of, rates_by

# A prediction is near a result within NEAR, which leaves room for a series that is 10% off. A result is far off
# past FAR, which no such series reaches, and right within RIGHT.
NEAR, FAR, RIGHT = 0.15, 0.3, 0.01
# A guess is made when this share of the results is far off, and must be near the second share of those.
FAR_SHARE, NEAR_SHARE = 0.2, 2 / 3
# It matches if it is within this of some of them, as a series is on the rounder orbits.
CLOSE = 2e-3
# Fewer different results than this may be near by chance, so they need a match.
LEAST_DISTINCT = 8
# A slip that leaves no result far off must match this share of those that are not right, among at most so many rows.
SLIGHT_SHARE, SLIGHT_ROWS = 1 / 3, 200
# Results that are off by more than this factor get a hint even if no slip fits. It rests on at most so many rows.
WILD, SYMPTOM_ROWS = 10, 2000
# A wrong unit or order of arguments spoils at least this share of the orbits. A wrong model may spare more.
NEARLY_ALL = 0.9

_SIGN = "the opposite sign; drag lowers a and e, so return the rate negative"
# The inputs of each of these groups are in one unit, as a rule.
_SHAPE, _MU = (Role.A, *HEIGHTS, Role.MOTION), (Role.MU,)
_GROUPS = (_SHAPE, (Role.H,), _MU, (Role.INCLINATION,))
_ANGLE_WORDS = {"deg": "degrees", "rad": "radians"}
_MEANINGS = {Role.C: "C_D A / (2 m)", Role.B: "C_D A / m", Role.BC: "m / (C_D A)", Role.BSTAR: "B*"}
_HALF, _TWICE = (f"{size} the rate, a factor 2 in the ballistic coefficient" for size in ("half", "twice"))


class Reading(NamedTuple):
    """Right code that takes or gives other units than we were told."""

    form: Form
    slips: int
    told: str = ""


class Fault(NamedTuple):
    """Code that computes something else: a multiple of a rate, perhaps on other orbits than those meant."""

    told: str
    factor: Callable[[Orbits], Floats | float] = lambda orbit: 1.0
    other_element: bool = False
    instead: Callable[[Orbits], Orbits] | None = None
    must_match: bool = False  # it is too rare to be offered for results that are only near


def _unit_of(name: str) -> str:
    one = INPUTS[name]
    if one.role in (Role.MOTION, Role.INCLINATION):
        return _ANGLE_WORDS.get(one.unit, one.unit)
    return "metres" if one.to_si == 1 else "kilometres"


def _in_other_units(names: list[str]) -> list[dict[str, str]]:
    """The ways to read a group of inputs, that which was meant first."""
    others = ([new for new, one in INPUTS.items() if one.role is INPUTS[old].role and new != old] for old in names)
    return [{}, *(dict(zip(names, news, strict=True)) for news in zip(*others, strict=False))]


def _readings(spec: Spec, quantity: DragRate) -> Iterator[Reading]:
    """Inputs in other units count as one slip, however many they are."""
    form = replace(quantity.form, mapped=False)
    passed = [name for name in form.inputs if spec.signature.takes(quantity.names.index(name))]
    choices = itertools.product(*(_in_other_units([n for n in passed if INPUTS[n].role in roles]) for roles in _GROUPS))
    for chosen, other_result, per in itertools.product(choices, (False, True)[: 1 + quantity.average.for_a], SPANS):
        moved = {old: new for group in chosen for old, new in group.items()}
        inputs = tuple(moved.get(name, name) for name in form.inputs)
        other = replace(form, inputs=inputs, per=per, result_km=form.result_km != other_result)
        told = [f"{INPUTS[name].role.replace('_', ' ')} in {_unit_of(name)}" for name in moved.values()]
        told += [f"the result in {('kilo' if other.result_km else '')}metres"] if other_result else []
        told += [f"a rate per {'second' if per == 's' else per}"] if per != form.per else []
        yield Reading(other, bool(moved or other_result) + (per != form.per), ", ".join(told))


def _other_coefficients(spec: Spec, quantity: DragRate, own: Role) -> Iterator[Fault]:
    """The code takes another of c, B, BC and B* than it is given."""
    form = quantity.form
    for other in (role for role in COEFFICIENTS if role is not own):

        def factor(orbit: Orbits, other: Role = other) -> Floats:
            given = 1 / (2 * orbit.c) if own is Role.BC else orbit.c / float(ballistic_of(own, Fraction(1)))
            return ballistic_of(other, given) / orbit.c

        effect, otherwise = f"the factor of B*, with C_D A / m = {float(B_PER_BSTAR)} B*", ""
        if Role.BC in (own, other):
            effect = f"the inverse of the ballistic coefficient, {_MEANINGS[other]}"
        elif Role.BSTAR not in (own, other):
            effect, otherwise = (_HALF, ", or else double it") if other is Role.B else (_TWICE, ", or else halve it")
        renamed = replace(form, inputs=tuple(USUAL[other] if INPUTS[n].role is own else n for n in form.inputs))
        cure = f"if the code takes {other} for {own}, {_cure(spec, quantity, renamed)}{otherwise}"
        yield Fault(
            f"{effect}; {own} is {_MEANINGS[own]}, so {cure}", factor, must_match={own, other} == {Role.C, Role.BSTAR}
        )


def _ballistic_faults(spec: Spec, quantity: DragRate) -> Iterator[Fault]:
    roles = {INPUTS[name].role for i, name in enumerate(quantity.names) if spec.signature.takes(i)}
    for own in roles.intersection(COEFFICIENTS):
        yield from _other_coefficients(spec, quantity, own)
    meant = "c is C_D A / (2 m)" if Role.C in roles else "the drag is rho v^2 C_D A / (2 m)"
    yield Fault(f"{_TWICE}; {meant}, so halve the result", lambda orbit: 2.0)
    yield Fault(f"{_HALF}; {meant}, so do not halve it again", lambda orbit: 0.5)
    for inverse, divisor in (("m / (C_D A)", 2), ("2 m / (C_D A)", 1), ("m / (2 C_D A)", 4)):
        cure = f"if the code takes {inverse}, give it 1 / ({divisor} c)".replace("(1 c)", "c")
        cure = cure if Role.C in roles else "invert it"
        yield Fault(
            f"the inverse of the ballistic coefficient, {inverse}; {meant}, so {cure}",
            functools.partial(lambda divisor, orbit: 1 / (divisor * orbit.c**2), divisor),
        )


def _density_faults(form: Form) -> Iterator[Fault]:
    def at_mean_height(orbit: Orbits) -> Orbits:
        if not form.air:
            return orbit._replace(rho0=orbit.rho0 * np.exp(-orbit.a * orbit.e / orbit.H))
        height = orbit.a - float(form.radius)
        return orbit._replace(H=form.air.scale_height(height), rho0=form.air.density(height))

    def circle(orbit: Orbits) -> Orbits:
        return at_mean_height(orbit)._replace(e=0 * orbit.e, perigee_km=(orbit.perigee_km + orbit.apogee_km) / 2)

    mean = "the density at the mean height, a - R, in place of that at perigee"
    if form.air:
        yield Fault(f"{mean}; look it up at a (1 - e) - R", instead=at_mean_height)
        yield Fault(f"{mean}; look it up at a (1 - e) - R", instead=lambda o: at_mean_height(o)._replace(H=o.H))
    else:
        yield Fault(f"{mean}; rho0 is the density at perigee, so multiply by exp(a e / H)", instead=at_mean_height)
        yield Fault(
            "rho0 taken as the density at the mean height; it is that at perigee, so multiply by exp(-a e / H)",
            lambda orbit: np.exp(orbit.a * orbit.e / orbit.H),
        )
    only_circles = "the code holds for circles only, so audit it with --e 0"
    yield Fault(f"a circular orbit with the density at the mean height, a - R; {only_circles}", instead=circle)
    yield Fault(
        f"a circular orbit with the density at perigee; {only_circles}", instead=lambda o: o._replace(e=0 * o.e)
    )


def _tilted(offset: float, factor: float, orbit: Orbits) -> Orbits:
    assert orbit.inclination is not None
    return orbit._replace(inclination=offset + factor * orbit.inclination)


def _faults(spec: Spec, quantity: DragRate) -> Iterator[Fault]:
    yield Fault("")
    yield from _ballistic_faults(spec, quantity)
    yield from _density_faults(quantity.form)
    for size, power, cure in (("small", -1, "multiply"), ("large", 1, "divide")):
        yield Fault(
            f"a rate 1000 times too {size}, kilometres mixed with metres; c rho0 is per metre, so {cure} by 1000",
            functools.partial(lambda power, orbit: float(KILOMETRE) ** power, power),
        )
        yield Fault(
            f"mu in {('kilo' if power < 0 else '')}metres among lengths that are not; {cure} mu by 1e9",
            functools.partial(lambda power, orbit: KILOMETRE ** (1.5 * power), power),
        )
    if quantity.form.input(Role.INCLINATION):
        wrong_way = "air that turns the wrong way; on a prograde orbit it lessens the drag, so subtract its velocity"
        yield Fault(wrong_way, instead=functools.partial(_tilted, np.pi, -1))
        told = "an inclination that is {}; check its conversion between degrees and radians"
        for how, factor in (("multiplied by 180 / pi", 180 / np.pi), ("multiplied by pi / 180", np.pi / 180)):
            yield Fault(told.format(how), instead=functools.partial(_tilted, 0, factor))
    other = rate_in("e" if quantity.average.for_a else "a", Form()).name
    swapped = f"{other}; try --quantity {other}, or the other order of two results in --signature"
    yield Fault(swapped, other_element=True)
    if quantity.form.result_km or not quantity.average.for_a:  # kilometres belong to da/dt, wherever that stands
        yield Fault(swapped, lambda orbit: KILOMETRE if quantity.average.for_a else 1 / KILOMETRE, other_element=True)


def _cure(spec: Spec, quantity: DragRate, form: Form) -> str:
    renamed = dict(zip(quantity.form.inputs, form.inputs, strict=True))
    result = f"{('km' if form.result_km else 'm') if quantity.average.for_a else '1'}/{form.per}"
    differs = (form.per, form.result_km) != (quantity.form.per, quantity.form.result_km)
    if spec.kind == CandidateKind.RESULTS:
        in_file = [new for old, new in renamed.items() if INPUTS[old].role not in _MU or INPUTS[new].to_si != 1]
        titles = [f"rename the column {old} to {new}" for old, new in renamed.items() if old != new]
        stated = f'add --signature "{", ".join(in_file)} -> {result}"'
        return ", and ".join(titles + ([stated] if differs else []))
    if len(spec.signature.results) > 1:  # the units of the others are not known here
        changes = [f"{new} for {old}" for old, new in renamed.items() if old != new]
        changes += [f"{quantity.name} [{result}]"] if differs else []
        return f"write {' and '.join(changes)} in --signature"
    words = (
        f"{p.ctype} {('*' if p.by_reference else '')}{renamed[quantity.names[p.position]]}".strip()
        for p in spec.signature.arguments
    )
    ends = " ".join(filter(None, (spec.signature.returns, result_text(form))))
    return f'try --signature "{", ".join(words)}{" -> " if ends else ""}{ends}"'


def _advice(spec: Spec, quantity: DragRate, reading: Reading, fault: Fault, flipped: bool) -> str:
    misread = f"{reading.told}; {_cure(spec, quantity, reading.form)}" if reading.told else ""
    return ". They also match ".join(filter(None, (misread, fault.told, _SIGN if flipped else "")))


def _rough_models(form: Form) -> list[Model]:
    """King-Hele's factor is too near turning air to matter here."""
    return [model for model in models_of(form) if model.wind is not Wind.KING_HELE]


class _Guesses:
    """What the code returns under each slip. Most only multiply one of a few rates, which are kept."""

    def __init__(self, quantity: DragRate, candidate: Candidate, flipped: bool) -> None:
        self.quantity, self.candidate, self.sign = quantity, candidate, -1 if flipped else 1
        self._kept: dict[tuple[object, ...], tuple[Floats, Orbits, Floats]] = {}
        self._answers: dict[tuple[object, ...], Floats] = {}

    def _asked_again(self, form: Form, rows: Rows) -> Floats:
        """The code's results when it gets the same orbits in the units of `form`."""
        own, fmt = self.quantity, self.candidate.spec.fmt
        factors = {
            old: INPUTS[old].scale / INPUTS[new].scale for old, new in zip(own.form.inputs, form.inputs, strict=True)
        }
        results = self.candidate(*(fmt.cast(rows[name] * float(factors.get(name, 1))) for name in own.names))
        return np.where(results.status == 0, results.values, np.nan)

    def _rates(self, form: Form, fault: Fault, model: Model, rows: Rows) -> tuple[Floats, Orbits, Floats]:
        """Code that looks its density up at a height in the wrong unit returns no rate to predict, so it is asked."""
        own, got = self.quantity.form, rows["got"]
        if own.air and form.inputs[0] != own.inputs[0] and self.candidate.spec.kind != CandidateKind.RESULTS:
            if (key := (form.inputs, rows["index"].tobytes())) not in self._answers:
                self._answers[key] = self._asked_again(form, rows)
            got, form = self._answers[key], replace(form, inputs=own.inputs)
        orbits = self.quantity.in_form(form).orbits(tuple(rows[name] for name in own.inputs))
        return got, orbits, rates_by(model, form, fault.instead(orbits) if fault.instead else orbits)

    def __call__(self, form: Form, fault: Fault, model: Model, rows: Rows) -> tuple[Floats, Floats]:
        if (key := (form.inputs, fault.instead, model, rows["index"].tobytes())) not in self._kept:
            self._kept[key] = self._rates(form, fault, model, rows)
        got, orbits, rates = self._kept[key]
        rate = rates[0 if self.quantity.average.for_a != fault.other_element else 1]
        unit = float(form.unit) * (orbits.period if form.per == Per.ORBIT else 1)
        return got, rate * unit * fault.factor(orbits) * self.sign


def _slips(spec: Spec, candidate: Candidate, far: Rows) -> Iterator[Explanation]:
    """Each slip and then each pair of slips, in code that simplifies the air in any of the usual ways."""
    quantity = rate_of(spec)
    flipped = bool(np.median(np.nan_to_num(far["got"])) > 0)  # every other slip leaves the rate negative
    guess, is_varied = _Guesses(quantity, candidate, flipped), len(np.unique(far["got"])) >= LEAST_DISTINCT
    pairs = list(itertools.product(_readings(spec, quantity), _faults(spec, quantity)))
    for slips, (reading, fault) in itertools.product((1, 2), pairs):
        # Another orbit for each of the many readings would cost too much.
        is_costly = fault.instead and reading.form.inputs != quantity.form.inputs and not quantity.form.is_plain
        if reading.slips + bool(fault.told) + flipped == slips and not is_costly:
            advice = _advice(spec, quantity, reading, fault, flipped)
            for model in _rough_models(quantity.form):
                yield Explanation(
                    functools.partial(guess, reading.form, fault, model),
                    advice,
                    # Among the many pairs of slips, some product is near almost any constant factor.
                    may_be_rough=slips == 1 and is_varied and not fault.must_match,
                    mistakes=slips,
                    blames_code=bool(fault.told),
                )


def _slightly_off(quantity: DragRate, rows: Rows) -> Rows:
    """Of some of the rows, those that are not right, and that no usual simplification explains."""
    rows = rows[:: len(rows) // SLIGHT_ROWS + 1]
    off, which = rows[rows["relative"] > RIGHT], 0 if quantity.average.for_a else 1
    orbits = quantity.orbits(columns_of(off, quantity))
    rates = np.array([rates_by(model, quantity.form, orbits)[which] for model in _rough_models(quantity.form)])
    off = off[(abs(off["got"] / (rates * orbits.unit) - 1) > RIGHT).all(axis=0)]
    return off if len(off) >= max(FAR_SHARE * len(rows), LEAST_DISTINCT) else off[:0]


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

    is_general = zero.sum() + wild.sum() >= NEARLY_ALL * judged.sum()
    check = "check the units and the order of the arguments in --signature"
    if not is_general:
        check = "it is nearer on the other orbits, so check what its model does on these"
    if zero.sum() >= wild.sum():
        if not is_general:
            return f"the code returns 0 {where(zero)}; its density may end at some height, so narrow the heights"
        return (
            f"the code returns 0 {where(zero)}; its density may end at some height, or underflow from a length in "
            f"the wrong unit, so {check}, or narrow the heights"
        )
    if len(np.unique(errors.rows["got"][wild])) == 1 < wild.sum():
        constant = errors.rows["got"][wild][0]
        return (
            f"the code returns {constant:.6g} {where(wild)}, which may be its sign for bad input or no decay; {check}"
        )
    low, middle, high = np.quantile(errors.ratio[wild], (0.1, 0.5, 0.9), method="nearest")
    if abs(high - low) < 2 * NEAR * abs(middle):
        size = f"about {trim_exponent(f'{middle:.3g}')} times the right ones {where(wild)}"
        check = "check the units of the result and of each factor" if is_general else check
        return f"the results are {size}, which no usual slip explains; {check}"
    size = " to ".join(trim_exponent(f"{x:.2g}") for x in (low, high))
    return f"the results are mostly {size} times the right ones {where(wild)}, which no usual slip explains; {check}"


class ExplainingRates(Explaining):
    def usable(self, spec: Spec, rows: Rows) -> Rows:
        """A circular orbit has no relative error. Zeros and overflows are the same under most slips, and are evidence
        only where the code can be asked again."""
        measured = np.isfinite(rows["relative"]) & (rows["failure"] == 0) & (rows["got"] != 0)
        fails = (rows["failure"] != 0) & (rows["failure"] < Failure.CRASH) & bool(rate_of(spec).form.air)
        rows = rows[(measured & np.isfinite(rows["got"])) | fails]
        return rows[~describing(spec).ulps_say_nothing(spec, rows)]

    def evidence(self, spec: Spec, rows: Rows, tolerance: float) -> Evidence | None:
        """A slip of the inclination leaves every result near, so it must match."""
        fails, close = rows["failure"] != 0, max(CLOSE, tolerance)
        far, right = rows[fails | (rows["relative"] > FAR)], rows[~fails & (rows["relative"] <= RIGHT)]
        if len(far) and len(far) / len(rows) >= FAR_SHARE:
            return Evidence(far, right, NEAR, NEAR_SHARE, close, NEAR)
        if rate_of(spec).form.input(Role.INCLINATION) and len(off := _slightly_off(rate_of(spec), rows[~fails])):
            return Evidence(off, right, close, SLIGHT_SHARE, close, NEAR)
        return None

    def explanations(self, spec: Spec, candidate: Candidate, far: Rows) -> Iterable[Explanation]:
        return _slips(spec, candidate, far)

    def symptom(self, spec: Spec, rows: Rows) -> str | None:
        is_far = (rows["failure"] == Failure.UNDERFLOW) | (rows["relative"] > 1 - 1 / WILD)
        if not is_far.any():
            return None
        return _symptom(OrbitErrors(spec, rows[:: len(rows) // SYMPTOM_ROWS + 1]))
