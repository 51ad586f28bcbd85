from fractions import Fraction

import mpmath
import numpy as np
import pytest

from verify.orbits.air.means import Quadrature, mean_rates
from verify.orbits.air.model import Layer, Layers

MU, RADIUS, SPIN = 3.986004418e14, 6378137.0, 7.292115e-5
ROWS = [(100, "5e-7", 6), (130, "3.4e-9", 22), (200, "1.4e-10", 40), (350, "3.3e-12", 60), (700, "9.7e-15", 180)]
AIR = Layers("five", tuple(Layer(Fraction(1000 * b), Fraction(rho), Fraction(1000 * h)) for b, rho, h in ROWS))


def elements(perigee_km, apogee_km):
    a = RADIUS + 500.0 * (perigee_km + apogee_km)
    return a, 500 * (apogee_km - perigee_km) / a


@pytest.mark.parametrize(
    ("heights", "known"),
    [
        ((400, 400), (-1.490925444e-3, 0, -1.374885843e-3)),
        ((300, 800), (-2.212183176e-3, -2.754823700e-10, -2.045311646e-3)),
        ((190, 2000), (-2.265668579e-2, -2.614094961e-9, -2.105544064e-2)),
        ((250, 35786), (-6.585097052e-3, -7.328296069e-11, -6.203842787e-3)),
    ],
)
def test_rates_equal_the_known_values(heights, known):
    orbit = (AIR, *elements(*heights), 0.01, MU, RADIUS)
    assert (*mean_rates(*orbit), mean_rates(*orbit, np.radians(51.6))[0]) == pytest.approx(known, rel=1e-9, abs=0)


def gauss_de_dt(a, e, inclination):
    """Gauss's equation as the books have it, in the true anomaly, with digits to spare for its cancellation."""
    a, e = mpmath.mpf(a), mpmath.mpf(e)
    p = a * (1 - e * e)
    momentum = mpmath.sqrt(MU * p)

    def rate(f):
        r = p / (1 + e * mpmath.cos(f))
        base, rho, scale = [row for row in ROWS if 1000 * row[0] <= r - RADIUS][-1]
        radial, along = MU / momentum * e * mpmath.sin(f), momentum / r - SPIN * r * mpmath.cos(inclination)
        across = (SPIN * r * mpmath.sin(inclination)) ** 2
        most = radial**2 + along**2 + across
        speed = mpmath.sqrt(most) * mpmath.ellipe(across / most) * 2 / mpmath.pi
        drag = -mpmath.mpf(rho) * mpmath.exp((base - (r - RADIUS) / 1000) / scale) * speed / 100
        return drag * (p * mpmath.sin(f) * radial + ((p + r) * mpmath.cos(f) + r * e) * along) * (r / momentum) ** 2

    cosines = [(p / (RADIUS + 1000 * row[0]) - 1) / e for row in ROWS]
    cuts = [0, *(mpmath.acos(x) for x in cosines if abs(x) < 1), mpmath.pi]
    return float(mpmath.quad(rate, cuts, method="gauss-legendre") * mpmath.sqrt(MU / a**3) / mpmath.pi)


@pytest.mark.parametrize(("height", "e"), [(400e3, 1e-15), (400e3, 1e-7), (350.1e3, 1e-4), (500e3, 0.04)])
def test_de_dt_in_turning_air_keeps_its_digits_however_small_e_is(height, e):
    with mpmath.workdps(35):
        right = gauss_de_dt(RADIUS + height, e, 1.0)
    assert mean_rates(AIR, RADIUS + height, e, 0.01, MU, RADIUS, 1.0)[1] == pytest.approx(right, rel=1e-12, abs=0)


@pytest.mark.parametrize("turning", [False, True])
def test_the_quadratures_agree(turning):
    random = np.random.default_rng(1)
    perigee = random.uniform(90, 1500, 2000)
    a, e = elements(perigee, perigee + 10 ** random.uniform(-6, 5.5, 2000))
    orbits = (AIR, a, e, 0.01, MU, RADIUS, random.uniform(0, np.pi, 2000) if turning else None)
    best = np.array(mean_rates(*orbits))
    for rule, limit in ((Quadrature.FEJER, 2e-13), (Quadrature.ROUGH_GAUSS, 1e-7), (Quadrature.ROUGH_FEJER, 1e-7)):
        assert 0 < abs(mean_rates(*orbits, quadrature=rule) / best - 1).max() < limit


def test_what_is_no_ellipse_gives_nan_and_spares_its_neighbours():
    da, _ = mean_rates(AIR, np.array([7e6, 7e6, np.nan, 7e6]), np.array([0.01, 1.0, 0.0, -0.1]), 0.01, MU, RADIUS)
    assert np.isnan(da).tolist() == [False, True, True, True]
