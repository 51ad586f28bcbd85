"""The usual slips in code for a lifetime.

A lifetime goes exactly as 1/c, so slips of units and of the ballistic coefficient need no further integration. Those
of the model do, and may be small, so a prediction must come much nearer to the results than the right lifetime does.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from verify.array_types import Floats, Rows
from verify.auditing.mistakes import Evidence, Explanation
from verify.auditing.tally import columns_of
from verify.candidates.base import Candidate, CandidateKind, Spec
from verify.orbits.definitions.form import COEFFICIENTS, DAY, KILOMETRE, USUAL, Form, Role, ballistic_of
from verify.orbits.definitions.lifetime import decay_of
from verify.orbits.definitions.rates import DragRate, Orbits
from verify.orbits.definitions.spelling import TIME_UNITS
from verify.orbits.outputs.errors import rate_of
from verify.orbits.outputs.slips import CLOSE, FAR_SHARE, LEAST_DISTINCT, NEAR, NEAR_SHARE, ExplainingRates
from verify.values.estimates import estimated

# A result is off past this, which is ten times what the reference may be.
OFF = 1e-5
# A prediction is near if it leaves this share of the usual error.
LEFT = 1 / 5
ENDS_KM = (0, 80, 100, 120, 150, 180, 200)
# The fall between two of these ends takes a usual satellite fewer days than this, so a larger error has another cause.
LAST_DAYS = 30
# So many rows choose among the ends.
END_ROWS = 16
_MEANINGS = {
    Role.C: "C_D A / (2 m)",
    Role.B: "C_D A / m",
    Role.BC: "m / (C_D A)",
    Role.BSTAR: "the B* of an element set",
}

# From rows to the lifetimes that some code gives for them, in the unit that we were told.
Prediction = Callable[[Rows], Floats]


def _by_model(quantity: DragRate, form: Form, change: Callable[[Orbits], Orbits] = lambda orbits: orbits) -> Prediction:
    known: dict[bytes, Floats] = {}

    def predict(rows: Rows) -> Floats:
        columns = columns_of(rows, quantity)
        if (key := np.array(columns, float).tobytes()) not in known:
            known[key] = decay_of(form, change(quantity.orbits(columns))).seconds / float(form.unit)
        return known[key]

    return predict


def _right(quantity: DragRate, rows: Rows) -> Floats:
    return estimated(quantity, columns_of(rows, quantity)).long_doubles().astype(np.float64)


def _signature(spec: Spec, renamed: dict[str, str], unit: str) -> str:
    names = (spec.quantity.names[p.position] for p in spec.signature.arguments)
    words = (
        f"{p.ctype} {'*' if p.by_reference else ''}{renamed.get(name, name)}".strip()
        for p, name in zip(spec.signature.arguments, names, strict=True)
    )
    return f'try --signature "{", ".join(words)} -> {f"{spec.signature.returns} {unit}".strip()}"'


def _misreadings(spec: Spec, quantity: DragRate, right: Prediction, may_be_rough: bool) -> Iterator[Explanation]:
    """Right code that gives another unit, or takes the satellite in another way, than we were told."""
    form = quantity.form
    told = next((one for one in map(form.input, COEFFICIENTS) if one), None)
    is_passed = told and spec.signature.takes(quantity.names.index(told.argument.name))

    def guess(factor: float, role: Role | None, rows: Rows) -> tuple[Floats, Floats]:
        if told and role:
            given = rows[told.argument.name].astype(np.float64)
            return rows["got"], right(rows) * factor * ballistic_of(told.role, given) / ballistic_of(role, given)
        return rows["got"], right(rows) * factor

    roles = [role for role in COEFFICIENTS if told and is_passed and role is not told.role]
    for per, role in itertools.product(TIME_UNITS, (None, *roles)):
        slips = [f"a lifetime in {TIME_UNITS[per]}"] if per is not form.per else []
        slips += [f"a ballistic coefficient that is {_MEANINGS[role]}"] if role else []
        renamed = {told.argument.name: USUAL[role]} if told and role else {}
        cure = _signature(spec, renamed, TIME_UNITS[per])
        if spec.kind == CandidateKind.RESULTS:
            cure = "say so in the titles of the columns"
        if slips:
            predicted = functools.partial(guess, float(form.unit / replace(form, per=per).unit), role)
            yield Explanation(predicted, f"{', and '.join(slips)}; {cure}", False, may_be_rough, len(slips))
    for factor, word in ((0.5, "half"), (2.0, "twice")):
        advice = f"{word} the lifetime, a factor 2 in the drag, which is rho v^2 C_D A / (2 m)"
        yield Explanation(functools.partial(guess, factor, None), advice, False, may_be_rough, blames_code=True)


def _circles(height: Callable[[Orbits], Floats], radius: float, orbits: Orbits) -> Orbits:
    km = height(orbits)
    return orbits._replace(a=radius + km * KILOMETRE, e=0 * km, perigee_km=km, apogee_km=km)


def _models(quantity: DragRate, far: Rows) -> Iterator[tuple[Prediction, str]]:
    form = quantity.form
    if form.input(Role.INCLINATION):
        at_rest = _by_model(quantity, form, lambda orbits: orbits._replace(inclination=None))
        yield at_rest, "air at rest, though an inclination was given; let the air turn, or leave the inclination out"
    if form.air:
        yield (
            _by_model(quantity, replace(form, air=None)),
            "one scale height, that at the first perigee, for all the air",
        )
    heights: dict[str, Callable[[Orbits], Floats]] = {
        "the perigee": lambda orbits: orbits.perigee_km,
        "the mean height": lambda orbits: (orbits.perigee_km + orbits.apogee_km) / 2,
    }
    for name, height in () if form.circles or not form.air else heights.items():
        circles = functools.partial(_circles, height, float(form.radius))
        yield _by_model(quantity, form, circles), f"a circular orbit at {name}, as if there were no eccentricity"
    days = np.median(far["relative"] * _right(quantity, far)) * float(form.unit) / DAY
    if days < LAST_DAYS:
        # Low ends differ by minutes, so several would be near. Only the nearest is offered.
        rows = far[far["relative"].argsort()[-END_ROWS:]]
        is_long = np.median(rows["got"] / _right(quantity, rows)) > 1
        others = [km for km in ENDS_KM if km * KILOMETRE != form.end and (km * KILOMETRE < form.end) == is_long]
        ends = {km: _by_model(quantity, replace(form, end=Fraction(km * KILOMETRE))) for km in others}
        if ends:
            km = min(ends, key=lambda km: np.nanmedian(abs(rows["got"] / ends[km](rows) - 1)))
            yield ends[km], f"a lifetime that ends at {km} km; try --end-km {km}"


class ExplainingLifetimes(ExplainingRates):
    def evidence(self, spec: Spec, rows: Rows, tolerance: float) -> Evidence | None:
        rows = rows[(rows["failure"] == 0) & (rows["got"] > 0) & np.isfinite(rows["got"])]
        is_off = rows["relative"] > max(OFF, 2.0 ** (6 - spec.fmt.precision))
        if not is_off.any() or is_off.mean() < FAR_SHARE:
            return None
        near = min(NEAR, LEFT * float(np.median(rows["relative"][is_off])))
        return Evidence(rows[is_off], rows[~is_off], near, NEAR_SHARE, min(near, CLOSE), near + 2 * OFF)

    def explanations(self, spec: Spec, candidate: Candidate, far: Rows) -> Iterator[Explanation]:
        quantity, many = rate_of(spec), len(np.unique(far["got"])) >= LEAST_DISTINCT

        def guess(predict: Prediction, rows: Rows) -> tuple[Floats, Floats]:
            return rows["got"], predict(rows)

        yield from _misreadings(spec, quantity, functools.partial(_right, quantity), many)
        for predict, advice in _models(quantity, far):
            yield Explanation(functools.partial(guess, predict), advice, False, many, blames_code=True)
