"""de_dt and da_dt in every kind of form, against things that share no code with them."""

import functools
import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import verify
from verify import methods
from verify.bulk.enclosures import TOLERANCE
from verify.errors import InputError
from verify.floats import get_format
from verify.methods import registry
from verify.orbits.definitions.form import SI, Form
from verify.orbits.definitions.rates import rate_in
from verify.reals import exact
from verify.reference.ball import Ball
from verify.values import arrays, peer, scalar
from verify.values.rounding import round_values

FORMS = [
    SI,
    Form(("mu_km", "a_km", "e", "scale_height_km", "rho0", "cd", "area", "mass"), "day"),
    Form(("perigee_km", "apogee_km", "H", "rho0", "c", "mu"), "orbit", mapped=True),
    Form(("apogee_m", "perigee_m", "H", "rho0", "c", "mu"), radius=3_389_500, mapped=True),
]
RATES = [rate_in(element, form) for element in "ea" for form in FORMS]
RATES.append(rate_in("a", Form(("perigee_km", "apogee_m", "H", "rho0", "c", "mu_km"), "day", True)))
each_rate = pytest.mark.parametrize("rate", RATES, ids=lambda rate: f"{rate.name}-{rate.form.inputs[0]}")
LOW = {"a": 7e6, "e": 0.01, "H": 5e4, "rho0": 1e-11, "c": 0.01}


def columns_of(rate, rises_km):
    """Orbits whose apogees lie this far above their perigees, in every unit at once."""
    uniform = functools.partial(np.random.default_rng(0).uniform, size=len(rises_km))
    low = np.round(uniform(150, 900))
    high, radius = low + rises_km, rate.form.radius / 1000
    a_km, scale = radius + (low + high) / 2, uniform(20, 200)
    given = {"perigee_km": low, "apogee_km": high, "perigee_m": low * 1e3, "apogee_m": high * 1e3}
    given |= {"a_km": a_km, "a": a_km * 1e3, "e": rises_km / (2 * a_km), "scale_height_km": scale, "H": scale * 1e3}
    given |= {"rho0": 10 ** -uniform(9, 15), "c": uniform(1, 50) / 1e3, "cd": uniform(2, 3), "area": uniform(1, 10)}
    given |= {"mass": uniform(9, 999), "mu": uniform(1, 4) * 1e14, "mu_km": uniform(1, 5) * 1e5}
    return tuple(given[name] for name in rate.names)


def by_the_force(rate, point):
    """The change of energy and of angular momentum under the force c ρ v², summed over the time of one orbit."""
    x, form = {name: mpmath.mpf(float(number)) for name, number in zip(rate.names, point, strict=True)}, rate.form

    def either(name, other, factor=1000):
        return x[name] if name in form.inputs else x[other] * factor

    if "e" in x:
        a, e = either("a", "a_km"), x["e"]
    else:
        near, far = (form.radius + either(f"{end}_m", f"{end}_km") for end in ("perigee", "apogee"))
        a, e = (near + far) / 2, (far - near) / (far + near)
    scale, mu = either("H", "scale_height_km"), either("mu", "mu_km", 10**9)
    c = x["c"] if "c" in x else x["cd"] * x["area"] / x["mass"] / 2
    period, momentum2 = 2 * mpmath.pi * mpmath.sqrt(a**3 / mu), mu * a * (1 - e * e)

    def change(angle):
        r = a * (1 - e * mpmath.cos(angle))
        v = mpmath.sqrt(mu * (2 / r - 1 / a))
        braking = c * x["rho0"] * mpmath.exp((a * (1 - e) - r) / scale) * v
        da = -2 * a * a / mu * braking * v * v
        # From e² = 1 − h²/(μ a), where h falls as the velocity does.
        return r / a * (da if rate.element == "a" else momentum2 / (mu * a) * (2 * braking + da / a) / (2 * e))

    mean = mpmath.quad(change, [0, 0.1, 0.3, 1, mpmath.pi], method="gauss-legendre") / mpmath.pi
    return mean * {"s": 1, "day": 86400, "orbit": period}[form.per] / (1000 if form.result_km else 1)


@each_rate
def test_the_value_is_the_mean_effect_of_the_force(rate):
    with mpmath.workdps(45):
        for point in zip(*columns_of(rate, np.array([1e-3, 300, 35000])), strict=True):
            ours = mpmath.mpf(scalar.text(rate, tuple(map(exact, point)), 30))
            assert abs(ours / by_the_force(rate, point) - 1) < 1e-25


@each_rate
def test_arb_gives_the_same(rate):
    pytest.importorskip("flint")
    for numbers in zip(*columns_of(rate, np.array([1e-9, 20, 4e5])), strict=True):
        point = tuple(map(exact, numbers))
        assert peer.enclose(rate, point, 120).overlaps(scalar.enclose(rate, point, 120))


@each_rate
def test_the_arrays_keep_their_bound_and_vouch_for_real_orbits(rate):
    rises = np.concatenate([[0], np.geomspace(1e-12, 1e10, 45)])
    columns = columns_of(rate, rises)
    values = arrays.by_arrays(rate, columns)
    assert (values.err[(rises == 0) | ((rises > 1e-3) & (rises < 1e6))] <= TOLERANCE).all()
    for i in np.flatnonzero(np.isfinite(values.err)):
        right = scalar.enclose(rate, tuple(exact(column[i]) for column in columns), 130)
        ours = (Ball.of(Fraction(values.hi[i]), 250) + Fraction(values.lo[i])).scaled(int(values.exp[i]))
        if isinstance(right, float):
            assert right == values.hi[i] == 0
        else:
            assert ours.widened(ours * Fraction(values.err[i])).overlaps(right)


@each_rate
def test_the_arrays_and_the_scalar_layer_agree_at_special_inputs(rate):
    specials = [0.0, -0.0, -1.0, math.nan, math.inf, -math.inf, 1e-300]
    usual = [column[0] for column in columns_of(rate, np.array([300.0]))]
    points = [(*usual[:i], x, *usual[i + 1 :]) for i in rate.inputs(range(len(usual))).values() for x in specials]
    columns, fmt = tuple(map(np.array, zip(*points, strict=True))), get_format("float64")
    found = round_values(rate, columns, arrays.enclose(rate, columns), fmt)
    np.testing.assert_array_equal(found, fmt.array(scalar.nearest(rate, tuple(map(exact, p)), fmt) for p in points))
    assert np.isnan(found[~np.isfinite(sum(columns))]).all()


@each_rate
def test_a_float_method_follows_the_form(rate):
    columns = columns_of(rate, np.array([30.0, 3000, 40000]))
    right = [float(scalar.text(rate, tuple(map(exact, point)), 20)) for point in zip(*columns, strict=True)]
    np.testing.assert_allclose(registry.evaluate("trapezoid", rate, *columns).value, right, rtol=1e-13)
    assert pickle.loads(pickle.dumps(rate)) is rate


def test_the_methods_take_si_units_in_the_format_of_a():
    found = methods.da_dt(np.float32(7e6), [0.01, 1.5], 5e4, 1e-11, 0.01, method=methods.gauss_legendre, order=20)
    assert found.value.dtype == np.float32 and np.isnan(found.value[1]) and found.terms[0] == 20
    assert found.value[0] == pytest.approx(float(verify.value("da_dt", **LOW)), rel=1e-5)
    assert methods.de_dt(**LOW).value == pytest.approx(float(verify.value("de_dt", **LOW)), rel=1e-14, abs=0)


def test_no_air_and_a_circle_give_exact_values():
    assert verify.value("de_dt", **LOW | {"e": 0}) == verify.value("da_dt", **LOW | {"rho0": 0}) == 0
    exactly = {"a": 4.0, "e": 0.0, "H": 1.0, "rho0": 0.5, "c": 0.25, "mu": 16.0}
    assert verify.value("da_dt", **exactly) == -2
    assert (verify.rounded("da_dt", **exactly | {"H": np.arange(1.0, 21)}) == -2).all()


def test_rounded_takes_earths_mu_and_other_inputs():
    assert verify.rounded("de_dt", **LOW) == float(verify.value("de_dt", **LOW))
    orbit = {"perigee_km": 250, "scale_height_km": 45, "density": 7e-11, "cd": 2.2, "area": 3, "mass": 300}
    apogees = np.geomspace(250, 4e4, 15)
    right = [float(verify.value("da_dt", apogee_km=x, **orbit)) for x in apogees]
    assert verify.rounded("da_dt", apogee_km=apogees, **orbit).tolist() == right


@pytest.mark.parametrize("shape", [{"perigee_km": 250, "apogee_km": 35786, "radius_km": 6371}, {"a_km": 7000, "e": 0}])
def test_the_flags_of_rate_give_its_digits(shape):
    orbit = shape | {"scale_height_km": 45, "density": "7e-11", "ballistic": "0.011"}
    rate = verify.rate(digits=40, **orbit)
    assert [str(verify.value(name, digits=40, **orbit)) for name in ("de_dt", "da_dt")] == [
        str(rate.de_dt),
        str(rate.da_dt),
    ]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"a_km": 7000}, "--a and --a-km give the same thing"),
        ({"perigee_km": 300}, "or --perigee-km and --apogee-km, not both"),
        ({"a": None, "e": None, "perigee_km": 300, "apogee_km": 200}, "the apogee is below the perigee"),
        ({"c": None, "cd": 2}, "needs .* --cd, --area and --mass"),
        ({"nu": 1}, "not --nu"),
        ({"H": 0}, "--H 0 must be positive"),
    ],
)
def test_a_bad_orbit_is_refused_with_its_cause(change, words):
    with pytest.raises(InputError, match=words):
        verify.value("de_dt", **LOW | change)
