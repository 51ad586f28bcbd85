"""What the error of a rate costs: the lifetime of the named orbits by that code, beside the right one."""

from __future__ import annotations

import contextlib
import functools
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from verify.array_types import Columns, Floats
from verify.auditing.measurement import Measurement
from verify.candidates.base import Candidate, CandidateKind, Failure, Spec
from verify.candidates.loading import load
from verify.environment import shielded
from verify.errors import InputError
from verify.orbits.air.model import Air
from verify.orbits.air.standard import STANDARD
from verify.orbits.decay import Decay, Fate, Indices, MeanRates, decay
from verify.orbits.decay_in_air import kinks_of, lifetimes
from verify.orbits.decay_limits import LIMIT
from verify.orbits.definitions.form import INPUTS, KILOMETRE, LOCAL_AIR, SI, Form, Role
from verify.orbits.definitions.rates import DA_DT, DE_DT, DragRate, Orbits
from verify.orbits.inputs.named_orbits import REAL_ORBITS, RealOrbit, middle
from verify.orbits.outputs.errors import OrbitErrors, rate_of
from verify.orbits.outputs.simplified import Density, Model, rates_by

# Lifetimes are shown to three digits. The integrator's estimate is so generous that this tolerance gives about four.
TOLERANCE = 1e-2
# A rate that is as a rule off by more than this factor needs its cure first, and is not followed.
WILD = 10
# The code is asked no more after so many calls or seconds. Sound code needs about a tenth of the calls.
MOST_CALLS, MOST_SECONDS = 4000, 30.0
# A step that is too long may meet a failure that the orbit itself avoids. After this many, the orbit is given up.
MOST_FAILURES = 12
# Code that knows only circles gets those named orbits whose heights differ by less than this, in km, as circles.
ROUND_KM = 20


class Cost(NamedTuple):
    """In seconds. A lifetime is infinite past the limit, and NaN if it could not be followed."""

    orbit: RealOrbit
    right: float
    one_layer: float | None  # by exact code, if the audit has no air and so gives it H and rho0 at the perigee
    by_code: float
    fate: Fate
    fails_at_km: float | None  # the perigee at which the code gave no number


class Costs(NamedTuple):
    air: Air
    c: float
    inclination: float | None
    both_rates: bool  # are the code's
    cut_short: bool
    orbits: list[Cost]


class _Flight(NamedTuple):
    """One satellite on several orbits."""

    form: Form  # with the air that it flies through
    heights: tuple[tuple[float, float], ...]  # m
    c: float
    mu: float
    inclination: float | None

    @property
    def air(self) -> Air:
        return self.form.air or STANDARD

    def at(self, a: Floats, e: Floats) -> Orbits:
        low, high = (a - float(self.form.radius) + sign * a * e for sign in (-1, 1))
        ones = np.ones(len(a))
        local = self.air.scale_height(low), self.air.density(low)
        tilt = None if self.inclination is None else self.inclination * ones
        return Orbits(a, e, *local, self.c * ones, self.mu * ones, low / KILOMETRE, high / KILOMETRE, ones, ones, tilt)

    def follow(self, rates: MeanRates) -> Decay:
        low, high = np.array(self.heights).T
        kinks = kinks_of(self.air).tolist()
        return decay(rates, low, high, float(self.form.radius), float(self.form.end), LIMIT, kinks, TOLERANCE)


@functools.lru_cache(maxsize=16)
def _right(flight: _Flight) -> Floats:
    form, (low, high) = flight.form, np.array(flight.heights).T
    where = flight.air, low, high, flight.c, flight.mu, float(form.radius), flight.inclination, float(form.end)
    return lifetimes(*where, tolerance=TOLERANCE).seconds


@functools.lru_cache(maxsize=16)
def _in_one_layer(flight: _Flight) -> Floats:
    def rates(_: Indices, a: Floats, e: Floats) -> tuple[Floats, Floats]:
        da, de = rates_by(Model(Density.PERIGEE), flight.form, flight.at(a, e))
        return da, de

    return flight.follow(rates).seconds


def _columns(rate: DragRate, satellite: dict[str, float], orbits: Orbits) -> Columns:
    """The rate's arguments on these orbits."""
    moving = {
        Role.A: orbits.a,
        Role.E: orbits.e,
        Role.PERIGEE: orbits.perigee_km * KILOMETRE,
        Role.APOGEE: orbits.apogee_km * KILOMETRE,
        Role.MOTION: np.sqrt(orbits.mu / orbits.a**3),
        Role.H: orbits.H,
        Role.RHO0: orbits.rho0,
    }
    inputs = (INPUTS[name] for name in rate.names)
    return tuple(
        moving[one.role] / float(one.scale) if one.role in moving else np.full(len(orbits.a), satellite[name])
        for name, one in zip(rate.names, inputs, strict=True)
    )


class _CodeRates:
    """The code's rates along a decay. One that it does not give is ours, by the model that the code follows: a pair
    from two models would move the perigee far more than either does."""

    def __init__(self, code: Sequence[Candidate], flight: _Flight, satellite: dict[str, float], model: Model) -> None:
        self.code, self.flight, self.satellite, self.model = code, flight, satellite, model
        self.calls, self.deadline, self.cut_short = 0, time.monotonic() + MOST_SECONDS, False
        self.fails_at, self.failures = np.full(len(flight.heights), np.nan), np.zeros(len(flight.heights), int)

    def __call__(self, which: Indices, a: Floats, e: Floats) -> tuple[Floats, Floats]:
        self.calls += 1
        self.cut_short |= self.calls > MOST_CALLS or time.monotonic() > self.deadline
        found = np.full((2, len(a)), np.nan)
        # A step that is too long may try an orbit under the surface, which is nothing to ask of anybody's code.
        asked = (self.failures[which] < MOST_FAILURES) & (a * (1 - e) > float(self.flight.form.radius))
        if asked.any() and not self.cut_short:
            found[:, asked] = self._rates(which[asked], self.flight.at(a[asked], e[asked]))
        return found[0], found[1]

    def _rates(self, which: Indices, orbits: Orbits) -> Floats:
        is_whole = len(self.code) == 2 or self.flight.form.circles
        found = np.zeros((2, len(which))) if is_whole else rates_by(self.model, self.flight.form, orbits)
        for candidate in self.code:
            rate = rate_of(candidate.spec)
            columns = tuple(map(candidate.spec.fmt.cast, _columns(rate, self.satellite, orbits)))
            results = candidate(*columns)
            fails = (results.status != 0) | ~np.isfinite(results.values)
            found[0 if rate.average.for_a else 1] = np.where(fails, np.nan, results.values / rate.orbits(columns).unit)
            self.fails_at[which[fails]] = orbits.perigee_km[fails]
            self.failures[which[fails]] += np.where(results.status[fails] >= Failure.CRASH, MOST_FAILURES, 1)
        return found


def _orbits_of(found: Measurement, errors: OrbitErrors) -> list[RealOrbit]:
    form, heights = rate_of(found.job.spec).form, errors.orbits.perigee_km
    orbits = list(errors.named)
    if form.circles:
        means = ((o, (o.perigee_km + o.apogee_km) // 2) for o in REAL_ORBITS if o.apogee_km - o.perigee_km < ROUND_KM)
        orbits = [o._replace(perigee_km=h, apogee_km=h) for o, h in means if heights.min() <= h <= heights.max()]
    return [orbit for orbit in orbits if orbit.perigee_km * KILOMETRE > form.end]


def _can_fly(spec: Spec) -> bool:
    """Not a file of results, nor code that has its own fixed density or scale height and so knows no other height."""
    rate = rate_of(spec)
    local = (i for i, name in enumerate(rate.names) if INPUTS[name].role in LOCAL_AIR)
    knows_air = rate.form.air or (all(map(spec.signature.takes, local)) and rate.form.radius == SI.radius)
    return spec.kind != CandidateKind.RESULTS and bool(knows_air) and (rate.average.for_a or not rate.form.circles)


@shielded
def costs_of(found: Measurement, errors: OrbitErrors, model: Model) -> Costs | None:
    """The code is loaded again, and must be what was audited. The satellite is the middling one of the named orbits."""
    spec, rate = found.job.spec, rate_of(found.job.spec)
    ratios = errors.ratio[~np.isnan(errors.telling)]
    is_tame = len(ratios) and 1 / WILD < np.median(ratios) < WILD
    if not (_can_fly(spec) and is_tame) or not (orbits := _orbits_of(found, errors)):
        return None
    satellite = {axis.name: float(spec.fmt.scalar(middle(axis))) for axis in found.job.region.axes}
    if errors.named:
        satellite = {name: float(errors.rows[name][next(iter(errors.named.values()))]) for name in rate.names}
    one = rate.orbits(tuple(np.array([satellite[name]]) for name in rate.names))
    heights = tuple((float(o.perigee_km * KILOMETRE), float(o.apogee_km * KILOMETRE)) for o in orbits)
    tilt = None if one.inclination is None else float(one.inclination[0])
    form = Form(radius=rate.form.radius, circles=rate.form.circles, air=rate.form.air or STANDARD, end=rate.form.end)
    flight = _Flight(form, heights, float(one.c[0]), float(one.mu[0]), tilt)
    others = [other for other in found.job.other_results if other.quantity.name in (DA_DT.name, DE_DT.name)]
    try:
        right = _right(flight)  # a density function may not work all the way down
        with contextlib.ExitStack() as stack, np.errstate(all="ignore"):
            code = [stack.enter_context(contextlib.closing(load(each))) for each in (spec, *others)]
            if code[0].ran().digest != found.ran.digest:
                return None
            own = model if rate.form.air else model._replace(density=Density.PERIGEE)
            rates = _CodeRates(code, flight, satellite, own)
            by_code = flight.follow(rates)
    except InputError:
        return None
    one_layer = None if rate.form.air or form.circles else _in_one_layer(flight)
    rows = [
        Cost(
            orbit,
            float(right[i]),
            None if one_layer is None else float(one_layer[i]),
            float(by_code.seconds[i]),
            Fate(by_code.fate[i]),
            float(rates.fails_at[i]) if by_code.fate[i] == Fate.LOST and not np.isnan(rates.fails_at[i]) else None,
        )
        for i, orbit in enumerate(orbits)
    ]
    return Costs(flight.air, flight.c, tilt, len(code) == 2 or form.circles, rates.cut_short, rows)
