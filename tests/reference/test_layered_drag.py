"""The mean drag through layers, against Arb, the averages of one layer, known values and Newton's law."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest

import verify
from verify.errors import LimitError
from verify.reference import drag, layered_arb, layered_drag
from verify.reference.ball import Ball
from verify.reference.layered_drag import ROUTES, Path, Shell, Size, mean, route_costs, vanishes
from verify.reference.rounding import to_digits
from verify.values.peer import _ball
from verify.values.scalar import bits_for, refine

RADIUS, MU, SPIN = 6_378_137, drag.EARTH_MU, Fraction("7.292115e-5")
TURNING = {"spin": SPIN, "inclination": Fraction("51.6"), "in_degrees": True}
HAIR = Fraction(1, 10**45)
# Under this gravity a circle of radius SYNCHRONOUS keeps pace with the air exactly.
SYNCHRONOUS = 42_164_000
SYNCHRONOUS_MU = SPIN**2 * SYNCHRONOUS**3


def shells(*rows):
    return [Shell(RADIUS + 1000 * Fraction(base), Fraction(rho), 1000 * Fraction(h)) for base, rho, h in rows]


FIVE = shells((100, "5e-7", 6), (130, "3.4e-9", 22), (200, "1.4e-10", 40), (350, "3.3e-12", 60), (700, "9.7e-15", 180))
DEEP = shells((0, "1e-15", 5000), (30_000, "3e-18", 9000))


def between(perigee_km, apogee_km, **turning):
    a = RADIUS + Fraction(perigee_km + apogee_km) * 500
    return Path(a, (apogee_km - perigee_km) * 500 / a, MU, **turning)


def rate(for_a, path, layers, c=0.01):
    a, n = (float(ball.midpoint()) for ball in (path.axis(60), path.motion(60)))
    return -2 * c * n * a * (a if for_a else float(1 - path.e**2)) * float(mean(for_a, path, layers, 60).midpoint())


def by_arb(for_a, path, layers, bits):
    flint = pytest.importorskip("flint")
    for extra in (32, 256):
        with flint.ctx.workprec(bits + extra):
            found = layered_arb.mean(for_a, flint, path, layers)
            if found.is_finite() and found.rel_accuracy_bits() >= bits:
                return _ball(found, bits + 32)
    raise AssertionError("Arb has no answer")


def assert_agrees_with_arb(for_a, path, layers, digits):
    bits = bits_for(digits)
    expected = by_arb(for_a, path, layers, bits + 20)
    for via in ROUTES:

        def attempt(bits, via=via):
            ball = mean(for_a, path, layers, bits, via)
            assert ball.overlaps(expected)
            return str(to_digits(ball, digits))

        assert refine(attempt, bits) == str(to_digits(expected, digits))


def random_case(seed):
    """Up to eight layers that jump at their bases, and an orbit through some; odd seeds have turning air."""
    draw = random.Random(seed)
    bases = sorted(draw.sample(range(80, 1500), draw.randint(1, 8)))
    layers = shells(*((base, 1e-9 * math.exp(draw.uniform(-1, 1) - base / 90), draw.uniform(5, 300)) for base in bases))
    perigee = Fraction(draw.uniform(50, 900))
    path = between(perigee, perigee + Fraction(10 ** draw.uniform(-1, 5.5)))
    if seed % 2:
        in_degrees = draw.random() < 0.5
        tilt = Fraction(draw.uniform(0, 180 if in_degrees else math.pi))
        path = path._replace(spin=SPIN, inclination=tilt, in_degrees=in_degrees)
    size_is, motion = draw.choice(list(Size)), math.sqrt(MU / path.size**3)
    size = {Size.AXIS: path.size, Size.MOTION: motion, Size.REVOLUTIONS: motion / math.tau}[size_is]
    return path._replace(size=Fraction(size), size_is=size_is), layers


@pytest.mark.parametrize(
    ("seed", "digits"),
    [(seed, 30) for seed in range(8)]
    + [(seed, 100) for seed in (8, 9)]
    + [pytest.param(seed, 100, marks=pytest.mark.slow) for seed in range(10, 16)],
)
def test_random_orbits_and_tables_agree_with_arb_to_every_digit(seed, digits):
    for for_a in (True, False):
        assert_agrees_with_arb(for_a, *random_case(seed), digits)


CORNERS = {
    "nearly a circle": (Path(RADIUS + 400_000, Fraction(1, 10**40), MU, **TURNING), FIVE),
    "nearly a circle, astride a base": (Path(RADIUS + 350_000, Fraction(1, 10**40), MU), FIVE),
    "nearly a parabola": (Path((RADIUS + 150_000) * 10**9, 1 - Fraction(1, 10**9), MU), FIVE),
    "apsides on bases": (between(200, 700, **TURNING), FIVE),
    "apsides a hair beyond bases": (between(200 - HAIR, 700 + HAIR), FIVE),
    "apsides a hair short of bases": (between(200 + HAIR, 700 - HAIR), FIVE),
    "a hair of dense air": (between(300, 700 + HAIR), shells((0, "1e-9", 40), (700, "1e12", 40))),
    "below the first base": (between(20, 90), FIVE),
    "a layer without air": (between(150, 900), shells((100, "1e-9", 40), (200, 0, 40), (400, "1e-11", 70))),
    "far above the last base": (Path(10**20, Fraction(1, 2), MU), FIVE),
    "a very thin layer": (between(200, 800), [Shell(None, 1, Fraction(1, 10**6))]),
    "based at an irrational perigee": (
        Path(Fraction(11, 10**4), Fraction(1, 50), MU, Size.MOTION),
        [Shell(None, Fraction(1, 10**11), 50_000)],
    ),
    "equatorial": (between(300, 800, spin=SPIN), FIVE),
    "polar": (between(300, 800, spin=SPIN, inclination=90, in_degrees=True), FIVE),
    "retrograde": (between(300, 800, spin=SPIN, inclination=180, in_degrees=True), FIVE),
    "geostationary": (Path(SYNCHRONOUS, Fraction(1, 1000), MU, spin=SPIN, inclination=Fraction(1, 1000)), DEEP),
}
# In the first two η = s r² at an apsis, so the speed through the air is 0 there and the integrand is not analytic.
SLOW_CORNERS = {
    "still air at the apogee": (Path(SYNCHRONOUS, Fraction(3, 5), SYNCHRONOUS_MU * Fraction(256, 25), spin=SPIN), DEEP),
    "still air at an inclined perigee": (
        Path(SYNCHRONOUS, Fraction(3, 5), SYNCHRONOUS_MU / 100, spin=SPIN, inclination=60, in_degrees=True),
        DEEP,
    ),
    "e of 1e-300": (Path(RADIUS + 400_000, Fraction(1, 10**300), MU, **TURNING), FIVE),
    "nearly a circle that keeps pace": (Path(SYNCHRONOUS, Fraction(1, 10**20), SYNCHRONOUS_MU, spin=SPIN), DEEP),
}


@pytest.mark.parametrize(
    "case",
    [pytest.param(case, id=name) for name, case in CORNERS.items()]
    + [pytest.param(case, id=name, marks=pytest.mark.slow) for name, case in SLOW_CORNERS.items()],
)
def test_corners_agree_with_arb_to_every_digit(case):
    for for_a in (True, False):
        assert_agrees_with_arb(for_a, *case, 20)


@pytest.mark.parametrize("seed", range(20, 30))
def test_the_bound_holds_when_the_quadrature_is_coarse(seed, monkeypatch):
    """Roundings are far below the rule's error here, so only the proved bound can keep the value in the ball."""
    path, layers = random_case(seed)
    for_a = seed % 3 == 0
    fine = mean(for_a, path, layers, 70)
    for depth in (4, 12, 25):
        monkeypatch.setattr(layered_drag, "_precisions", lambda *_, depth=depth: (depth, 120))
        assert all(mean(for_a, path, layers, 120, via).overlaps(fine) for via in ROUTES)


@pytest.mark.parametrize("e", ["1e-30", "0.001", "0.2", "0.99"])
@pytest.mark.parametrize("for_a", [True, False])
def test_one_layer_at_rest_gives_the_averages(for_a, e):
    a, e, scale_height = 7_000_000, Fraction(e), 55_000
    expected = drag.mean(for_a, e, a * e / scale_height, 140, None) * 3
    for base in (None, a * (1 - e)):
        found = mean(for_a, Path(a, e, MU), [Shell(base, 3, scale_height)], 116)
        assert found.overlaps(expected) and found.accuracy > 110


@pytest.mark.parametrize(
    ("heights", "da_dt", "de_dt", "turning_da_dt"),
    [
        ((400, 400), -1.490925444e-3, 0, -1.374885843e-3),
        ((300, 800), -2.212183176e-3, -2.754823700e-10, -2.045311646e-3),
        ((190, 2000), -2.265668579e-2, -2.614094961e-9, -2.105544064e-2),
        ((250, 35786), -6.585097052e-3, -7.328296069e-11, -6.203842787e-3),
    ],
)
def test_known_values(heights, da_dt, de_dt, turning_da_dt):
    at_rest, turning = between(*heights), between(*heights, **TURNING)
    found = rate(True, at_rest, FIVE), rate(False, at_rest, FIVE), rate(True, turning, FIVE)
    assert found == pytest.approx((da_dt, de_dt, turning_da_dt), rel=5e-10, abs=0)


def by_newton(path, layers, c, steps=3000, perigees=4):
    """The changes of a and e in one period, from apogee to apogee, by Runge and Kutta's rule in three dimensions.

    The same orbits without drag are subtracted, and the steps' own error with them.
    """
    a, e, spin, tilt = float(path.size), float(path.e), float(path.spin), math.radians(path.inclination)
    bases, densities, scale_heights = np.array(layers, float).T
    drags = np.repeat([c, 0], perigees)

    def slope(state):
        place, velocity = state[:3], state[3:]
        r = np.sqrt((place * place).sum(0))
        k = bases[1:].searchsorted(r, "right")
        wind = velocity - spin * np.array([-place[1], place[0], 0 * r])
        pull = drags * densities[k] * np.exp((bases[k] - r) / scale_heights[k]) * np.sqrt((wind * wind).sum(0))
        return np.concatenate([velocity, -MU * place / r**3 - pull * wind])

    def direction(u):
        return np.array([np.cos(u), np.sin(u) * math.cos(tilt), np.sin(u) * math.sin(tilt)])

    u = np.tile(np.arange(perigees) * math.pi / perigees, 2)
    speed, period = math.sqrt(MU / a * (1 - e) / (1 + e)), math.tau * math.sqrt(a**3 / MU)
    state, dt = np.concatenate([a * (1 + e) * direction(u), speed * direction(u + math.pi / 2)]), period / steps
    for _ in range(steps):
        k1 = slope(state)
        k2 = slope(state + dt / 2 * k1)
        k3 = slope(state + dt / 2 * k2)
        state = state + dt / 6 * (k1 + 2 * k2 + 2 * k3 + slope(state + dt * k3))
    place, velocity = state[:3], state[3:]
    axes = 1 / (2 / np.linalg.norm(place, axis=0) - (velocity**2).sum(0) / MU)
    shapes = np.sqrt(1 - (np.cross(place, velocity, axis=0) ** 2).sum(0) / (MU * axes))
    return [(x[:perigees] - x[perigees:]).mean() / period for x in (axes, shapes)]


@pytest.mark.parametrize(
    ("path", "layers"),
    [
        (between(300, 800), FIVE),
        (between(300, 800, **TURNING), FIVE),
        (between(40_000, 60_000, **TURNING | {"inclination": 25}), shells((40_000, "1e-13", 9000))),
    ],
    ids=["at rest", "turning", "overtaken by the air"],
)
def test_newtons_law_gives_the_same_rates(path, layers):
    expected = by_newton(path, layers, 0.001)
    assert [rate(for_a, path, layers, 0.001) for for_a in (True, False)] == pytest.approx(expected, rel=1e-4, abs=0)


def test_air_that_overtakes_the_satellite_raises_its_orbit():
    assert rate(True, between(50_000, 51_000, spin=SPIN), DEEP) > 0


@pytest.mark.parametrize("via", ROUTES)
def test_a_circle_on_a_base_belongs_to_the_upper_layer(via):
    assert mean(True, between(350, 350), FIVE, 100, via).overlaps(Ball.of(Fraction("3.3e-12"), 100))
    below = mean(True, between(350 - HAIR, 350 - HAIR), FIVE, 100, via)
    assert float(below.midpoint()) == pytest.approx(1.4e-10 * math.exp(-150 / 40), rel=1e-14, abs=0)


def test_a_mean_motion_that_gives_a_rational_axis_finds_the_base_exactly():
    motion = Fraction(11, 10**4)
    path = Path(motion, 0, motion**2 * FIVE[3].base ** 3, Size.MOTION)
    assert mean(True, path, FIVE, 100).overlaps(Ball.of(Fraction("3.3e-12"), 100))
    for nudge, density in ((HAIR, 3.3e-12), (-HAIR, 1.4e-10 * math.exp(-150 / 40))):
        found = mean(True, path._replace(mu=path.mu + nudge), FIVE, 60)
        assert float(found.midpoint()) == pytest.approx(density, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("for_a", "path", "layers"),
    [
        (False, between(400, 400), FIVE),
        (False, between(400, 400, **TURNING), FIVE),
        (True, Path(SYNCHRONOUS, 0, SYNCHRONOUS_MU, spin=SPIN), DEEP),
        (True, Path(SPIN / 2, 0, MU, Size.MOTION, SPIN, 60, True), DEEP),
        (True, Path(SYNCHRONOUS, 0, SYNCHRONOUS_MU / 2, Size.AXIS, SPIN, 45, True), DEEP),
        (True, between(200, 400), shells((100, 1, 40), (200, 0, 40), (400, 1, 70))),
    ],
)
def test_a_mean_that_vanishes_is_exactly_zero(for_a, path, layers):
    found = mean(for_a, path, layers, 100)
    assert vanishes(for_a, path, layers) and (found.mid, found.rad) == (0, 0)


@pytest.mark.parametrize(("tilt", "in_degrees"), [(180, True), (HAIR, True), (Fraction(1, 10**9), False)])
def test_a_circle_that_does_not_keep_pace_exactly_feels_drag(tilt, in_degrees):
    path = Path(SYNCHRONOUS, 0, SYNCHRONOUS_MU, Size.AXIS, SPIN, tilt, in_degrees)
    assert refine(lambda bits: mean(True, path, DEEP, bits).sign(), 60) == 1


def test_the_rate_of_a_circle_that_keeps_pace_is_zero():
    orbit = {"mean_motion": "7.292115e-5", "e": 0, "c": 1, "inclination_deg": 0}
    assert verify.value("da_dt", atmosphere="standard", **orbit) == 0
    assert verify.value("da_dt", H=1, rho0=1, **orbit) == 0


def test_work_beyond_the_limit_is_refused_at_once():
    assert min(route_costs(True, between(300, 800), FIVE, 10**5).values()) > 6e8
    with pytest.raises(LimitError, match="ten minutes"):
        mean(True, between(300, 800), FIVE, 10**5)
