import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from verify.orbits import decay_in_air
from verify.orbits.air.model import Layer, Layers
from verify.orbits.decay import Fate, Stepper, decay
from verify.orbits.decay_in_air import lifetimes
from verify.studies.benchmark.lifetimes import by_scipy

MU, RADIUS, SPIN, DAY = 3.986004418e14, 6378137.0, 7.292115e-5, 86400
ROWS = [(100, 5e-7, 6), (130, 3.4e-9, 22), (200, 1.4e-10, 40), (350, 3.3e-12, 60), (700, 9.7e-15, 180)]


def layers(rows):
    return Layers("air", tuple(Layer(Fraction(1000 * b), Fraction(rho), Fraction(1000 * h)) for b, rho, h in rows))


AIR = layers(ROWS)
JUMPY = layers([(b, rho * (1.5 if i % 2 else 0.7), h) for i, (b, rho, h) in enumerate(ROWS)])


def through(air, *orbits_km, c=0.01, **options):
    return lifetimes(air, *np.array(orbits_km, float).T * 1000, c, MU, RADIUS, **options)


def test_lifetimes_equal_the_known_values():
    found = through(AIR, (400, 400), (300, 800), (190, 2000), (250, 35786))
    assert [f"{days:.5g}" for days in found.seconds / DAY] == ["398.41", "716.09", "246.86", "33851"]
    assert found.error.max() < 1e-6


@pytest.mark.parametrize("air", [pytest.param(AIR, marks=pytest.mark.slow), JUMPY])
def test_the_stated_error_covers_the_kinks(air):
    orbits = [(350, 350), (350, 360), (200.01, 700.01), (210, 3000)]
    found = through(air, *orbits)
    right = [by_scipy(air.layers, 1000 * low, 1000 * high, 0.01, 3e-13 if low < 350 else 1e-12) for low, high in orbits]
    assert (abs(found.seconds / right - 1) < found.error).all() and found.error.max() < 2e-6


@pytest.mark.parametrize("inclination", [None, 0.9])
def test_a_whole_decay_by_newtons_law_takes_as_long(inclination):
    spin, tilt, c = (0, 0, 0.02) if inclination is None else (SPIN, inclination, 0.02)

    def motion(_, state):
        x, y, z, u, v, w = state.tolist()
        r = math.hypot(x, y, z)
        base, rho, scale = [row for row in ROWS if row is ROWS[0] or 1000 * row[0] <= r - RADIUS][-1]
        wind = (u + spin * y, v - spin * x, w)
        drag = c * rho * math.exp((base - (r - RADIUS) / 1000) / scale) * math.hypot(*wind)
        return u, v, w, *(-MU * place / r**3 - drag * part for place, part in zip((x, y, z), wind, strict=True))

    def down(_, state):
        return math.hypot(*state[:3]) - RADIUS - 120e3

    down.terminal = True
    low, high = RADIUS + 200e3, RADIUS + 450e3
    speed = math.sqrt(2 * MU * high / (low * (low + high)))
    start = [low, 0, 0, 0, speed * math.cos(tilt), speed * math.sin(tilt)]
    flown = solve_ivp(motion, (0, 1e7), start, "DOP853", events=down, rtol=1e-9, atol=1e-4).t[-1]
    assert through(AIR, (200, 450), c=c, inclination=inclination).seconds[0] == pytest.approx(flown, rel=0.01)


def test_an_orbit_that_is_down_already_has_no_life_and_a_high_one_outlives_the_limit():
    found = through(AIR, (120, 500), (90, 90), (3000, 3000), (35786, 35786), (4e5, 4e5), inclination=0.0)
    assert found.seconds.tolist() == [0, 0, math.inf, math.inf, math.inf]
    assert found.fate.tolist() == [Fate.FALLS] * 2 + [Fate.OUTLIVES] * 3


def test_integrators_that_disagree_give_no_lifetime(monkeypatch):
    def planted(*arguments):
        found = decay(*arguments)
        return found._replace(seconds=found.seconds * (1.00001 if Stepper.BUTCHER in arguments[-2:] else 1))

    monkeypatch.setattr(decay_in_air, "decay", planted)
    found = through(AIR, (300, 800))
    assert found.fate[0] == Fate.LOST and math.isnan(found.seconds[0])


def test_any_rates_are_followed_over_a_switch_and_bad_ones_are_told_apart():
    def rates(which, a, e):
        sinking = np.where(a > RADIUS + 234_567, -1.0, -3.0)
        return sinking * np.array([1, -1, np.nan, 0])[which], 0 * e

    found = decay(rates, np.full(4, 4e5), np.full(4, 4e5), RADIUS, 12e4, 1e9)
    assert found.fate.tolist() == [Fate.FALLS, Fate.RISES, Fate.LOST, Fate.OUTLIVES]
    assert found.seconds[0] == pytest.approx(400_000 - 234_567 + (234_567 - 120_000) / 3, rel=1e-6)


@pytest.mark.parametrize("spacing", [20, 2])
def test_the_stated_error_covers_the_slight_kinks_of_a_fine_table(spacing):
    bases = np.arange(100, 500, spacing)
    scales = 20 + bases / 40
    densities = 1e-8 * np.exp(-np.cumsum([0, *(spacing / scales[:-1])]))
    heights, (x, w) = np.arange(301.0, 480, 15), np.polynomial.legendre.leggauss(8)

    def right(height):
        low, high = np.clip(bases, 120, height), np.clip(bases + spacing, 120, height)
        h = low + np.outer(x + 1, high - low) / 2
        slowness = np.exp((h - bases) / scales) / densities / np.sqrt(MU * (RADIUS + 1000 * h)) / 0.02
        return w @ np.where(high > low, slowness, 0) @ (high - low) * 500

    air = layers(zip(bases.tolist(), densities.tolist(), scales.tolist(), strict=True))
    found = through(air, *zip(heights, heights, strict=True))
    assert (abs(found.seconds / list(map(right, heights)) - 1) < found.error).all() and found.error.max() < 1e-4
