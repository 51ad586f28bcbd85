"""The error of a rate is put down to what the code simplifies, and is priced in lifetime."""

import numpy as np
import pytest
from layered_drag_code import RADIUS, TABLE, air_at, rates

import verify
from verify.orbits.outputs import costs, sources_report

from drag_code import quadrature, series

PARTS = ("series", "scale_height", "air_at_rest", "rounding")


@pytest.fixture(scope="module")
def air(tmp_path_factory):
    path = tmp_path_factory.mktemp("air") / "air.csv"
    path.write_text(TABLE)
    return str(path)


def audit(code, air, signature="a, e, c", **flags):
    return verify.audit(code, signature=signature, atmosphere=air, **{"quantity": "da_dt", "points": 60} | flags)


def on_orbits(result):
    return result.to_json()["results"][0]["on_orbits"]


@pytest.mark.parametrize(
    ("perigee", "apogee", "percent"), [(300, 800, -4.9), (190, 2000, -16), (250, 35786, -1.1), (400, 400, 0)]
)
def test_one_scale_height_costs_what_an_independent_integration_found(air, perigee, apogee, percent):
    result = audit(lambda *x: rates(*x, one_layer=True)[0], air, perigee_km=perigee, apogee_km=apogee, ballistic=0.01)
    shares = on_orbits(result)["worst_percent"]["shares"]
    assert float(f"{shares['scale_height']:.2g}") == percent and abs(shares["series"]) < 1e-6


@pytest.mark.parametrize(
    ("quantity", "density", "wind"),
    [
        ("da_dt", "whole", "turning"),
        ("de_dt", "perigee", "king-hele"),
        pytest.param("da_dt", "whole", "rest", marks=pytest.mark.slow),
        pytest.param("de_dt", "perigee", "turning", marks=pytest.mark.slow),
    ],
)
def test_a_share_goes_only_to_a_simplification_that_the_code_makes(air, quantity, density, wind):
    def code(a, e, c, i):
        both = rates(a, e, c, None if wind == "rest" else i, density == "perigee", wind == "king-hele")
        return both[quantity == "de_dt"] * (1 + 0.2 * e**4)  # as a series that is cut short

    found = audit(code, air, "a, e, c, i", quantity=quantity).measurements[0]
    model, shares = sources_report.split(found)
    assert model == (density, wind) and len(shares) >= 4 and found.hint is None
    for position, share in shares.items():
        assert sum(share[1:]) == pytest.approx(share.total, rel=1e-12)
        cut = 0.2 * found.own_errors.orbits.e[position] ** 4 * (1 + share.scale_height + share.air_at_rest)
        assert share.series == pytest.approx(cut, abs=1e-7)
    assert any(share.scale_height for share in shares.values()) == (density == "perigee")
    assert any(share.air_at_rest for share in shares.values()) == (wind != "turning")


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "tilt", "wind"), [(1.08, 0.9, "turning"), (1.003, None, "rest")])
def test_a_wrong_constant_neither_passes_for_air_at_rest_nor_hides_it(air, factor, tilt, wind):
    result = audit(lambda *x: factor * rates(*x, tilt)[0], air, inclination_deg=np.degrees(0.9))
    assert sources_report.split(result.measurements[0]).model == ("whole", wind)


def test_the_error_of_sound_code_is_rounding_and_that_of_a_series_is_not():
    for code, part in ((quadrature, "rounding"), (series, "series")):
        found = verify.audit(code, quantity="de_dt", signature="a, e, H, rho0, c", points=60).measurements[0]
        worst = sources_report.split(found).shares[found.own_errors.leaders.percent]
        assert getattr(worst, part) == worst.total != 0


LOW = {"perigee_km": "400:450", "apogee_km": "400:450", "ballistic": 0.01}


def test_a_rate_that_is_a_tenth_too_fast_shortens_the_life_by_as_much(air):
    result = audit(lambda *x: 1.1 * rates(*x)[0], air, **LOW)
    found = on_orbits(result)["lifetimes"]
    station = found["orbits"]["space station"]
    assert not found["both_rates"] and "da/dt is the code's and de/dt is ours" in " ".join(repr(result).split())
    on_circles = (500 / -rates(RADIUS + np.arange(120_250, 417_500, 500), np.zeros(595), 0.01)[0]).sum() / 86400
    assert station["days"] == pytest.approx(on_circles, rel=0.002)
    assert station["percent"] == pytest.approx(100 / 1.1 - 100, abs=0.1)
    assert "cheapest" not in repr(result) and on_orbits(result)["better_method"] is None


@pytest.mark.slow
@pytest.mark.parametrize("quantity", [None, "de_dt"])
def test_both_rates_are_the_codes_where_it_gives_both(air, quantity):
    def code(a, e, c):
        da, de = rates(a, e, c)
        return 1.25 * da * 86.4, 1.25 * de

    result = audit(code, air, "a, e, c -> da_dt [km/day], de_dt", quantity=quantity, perigee_km=250, apogee_km=35786)
    found = on_orbits(result)["lifetimes"]
    assert found["both_rates"] and "both rates are the code's" in " ".join(repr(result).split())
    assert found["orbits"]["geostationary transfer"]["percent"] == pytest.approx(-20, abs=0.05)


@pytest.mark.slow
def test_code_that_fails_on_the_way_down_is_told_with_the_height(air):
    def code(a, e, c):
        if np.min(a * (1 - e)) < RADIUS + 380e3:
            raise ValueError("below the table")
        return rates(a, e, c)[0]

    assert "fails at perigee 380 km" in repr(audit(code, air, **LOW))


def test_the_calls_for_a_lifetime_are_bounded(air, monkeypatch):
    calls = []
    monkeypatch.setattr(costs, "MOST_CALLS", 20)
    result = audit(lambda a, e, c: calls.append(a) or rates(a, e, c)[0], air, **LOW)
    calls.clear()
    assert on_orbits(result)["lifetimes"]["cut_short"] and "not followed" in repr(result) and 0 < len(calls) < 30


def at_mean_height(a, e, c):
    density, scale_height = air_at(a - RADIUS)
    return quadrature(a, e, scale_height, density, c, for_a=True)


def axis(motion):
    return np.cbrt(3.986004418e14 / motion**2)


SLIPS = [
    ("a, e, c", lambda a, e, B: rates(a, e, B / 2)[0], 'takes B for c, try --signature "a, e, B"'),
    ("a, e, B", lambda a, e, BC: rates(a, e, 0.5 / BC, one_layer=True)[0], "takes BC for B"),
    ("a, e, bstar", lambda a, e, B: rates(a, e, B / 2)[0], "factor of B*"),
    ("a, e, c", lambda a, e, c: rates(a * 1e3, e, c)[0], 'a in kilometres; try --signature "a_km, e, c"'),
    ("a_km, e, c", lambda a, e, c: rates(a, e, c)[0], "a in metres"),
    ("n, e, c", lambda n, e, c: rates(axis(n * np.pi / 43200), e, c)[0], "mean motion in rev/day"),
    ("n, e, c", lambda n, e, c: rates(axis(n / 60), e, c)[0], "mean motion in rad/min"),
    ("a, e, c, i", lambda a, e, c, i: rates(a, e, c, np.radians(i))[0], "inclination in degrees"),
    ("a, e, c, i_deg", lambda *x: rates(*x, one_layer=True)[0], "inclination in radians"),
    ("a, e, c, i", lambda *x: rates(*x, spin=-7.292115e-5)[0], "turns the wrong way"),
    ("a, e, c", at_mean_height, "a - R, in place of that at perigee"),
    ("a, e, c", lambda a, e, c: rates(a, 0 * e, c)[0], "a circular orbit with the density at the mean height"),
    ("a, e, c", lambda *x: rates(*x)[1], "the other order of two results"),
    ("a, e, c -> per_day", lambda a, e, c: rates(a, e, c)[0] * 2 * np.pi * np.sqrt(a**3 / 3.986004418e14), "per orbit"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("signature", "code", "words"), SLIPS, ids=[slip[2] for slip in SLIPS])
def test_a_slip_is_named_in_code_with_its_own_air(air, signature, code, words):
    assert words in audit(code, air, signature).measurements[0].hint


def test_noise_where_the_air_keeps_pace_with_the_satellite_is_not_the_headline():
    def code(a, e, rho0, c):
        return (
            -2
            * c
            * rho0
            * a
            * np.sqrt(a / 3.986004418e14)
            * (w := np.sqrt(3.986004418e14 / a) - 7.292115e-5 * a)
            * abs(w)
        )

    synchronous = float(axis(7.292115e-5))
    flags = {"a": f"{synchronous!r},{synchronous + 1e-3!r},3e7", "e": 0, "scale_height_km": 100, "density": 1e-15}
    result = verify.audit(code, quantity="da_dt", signature="a, e, rho0, c", inclination_deg=0, ballistic=0.01, **flags)
    errors = result.measurements[0].own_errors
    assert errors.noise.sum() == 2 and np.nanmax(errors.telling) < 1e-14
