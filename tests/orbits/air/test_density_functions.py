import math
import shutil

import numpy as np
import pytest

import verify
from verify.errors import InputError
from verify.orbits.air.loading import load_air
from verify.orbits.air.means import mean_rates

KM, RHO = [100, 120, 150.37, 200, 300, 500, 1000], [5e-7, 2e-8, 2e-9, 2.8e-10, 2.4e-11, 7e-13, 3e-15]
HEIGHTS = np.random.default_rng(1).uniform(5e4, 1.2e6, 4000)
RADIUS = 6_378_137


def falling(h_km):
    return 1e-9 * np.exp(-h_km / 50)


def in_table(h_km):
    if not 100 <= h_km <= 900:
        raise ValueError("outside the table")
    return falling(h_km)


@pytest.mark.parametrize(
    ("function", "most"),
    [
        (lambda h: np.interp(h, KM, RHO), 1e-10),
        (lambda h: np.exp(np.interp(h, KM, np.log(RHO))) * (h < 1100), 1e-10),
        (lambda h: np.exp(np.interp(np.log(np.maximum(h, 1)), np.log(KM), np.log(RHO))), 1e-10),
        (lambda h: np.exp(np.interp(np.float32(h), KM, np.log(RHO)).astype(np.float32)), 1e-3),
    ],
    ids=["linear", "log-linear up to a top", "log-log", "float32"],
)
def test_the_samples_keep_their_stated_error_at_other_heights(function, most):
    air = load_air(function)
    own, stated = function(HEIGHTS / 1000), air.error_on(HEIGHTS, HEIGHTS)
    assert (abs(air.density(HEIGHTS) - own) <= stated * own).all() and stated.max() < most


@pytest.mark.parametrize("base", [300_000.0, 321_863.123])
def test_a_jump_is_located_to_the_last_bit_on_whichever_side_it_lies(base):
    assert base in load_air(lambda h: falling(h / 1000) * np.where(h < base, 1, 1.03), "h").breaks
    assert math.nextafter(base, 1e9) in load_air(lambda h: falling(h / 1000) * np.where(h <= base, 1, 0.9), "h").breaks


def test_a_function_of_the_radius_gives_the_rates_of_its_table_within_the_stated_error():
    table = load_air("standard")
    air = load_air(lambda r_km: table.density(r_km * 1000 - RADIUS), "r_km")
    low, high = np.array([[190e3, 2000e3], [410e3, 410.01e3], [299e3, 301e3], [250e3, 35786e3]]).T
    a = RADIUS + (low + high) / 2
    got, right = (mean_rates(one, a, (high - low) / 2 / a, 0.01, 3.986e14, RADIUS) for one in (air, table))
    for i, for_a in enumerate((True, False)):
        stated = air.error_on(low, high, for_a)
        assert (abs(got[i] / right[i] - 1) <= stated + 1e-12).all() and stated.max() < 1e-7


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (in_table, r"fails at 910 km \(ValueError: outside the table.*works from 100 to 900 km.*--apogee-km.*100:900"),
        (lambda h: 1e-11 * (1 - h / 700), "is negative at 710 km"),
        (lambda h: np.where(h > 600, np.nan, falling(h)), "is NaN at 610 km"),
        (lambda h: 1e-12 * (1 + h / 1e4), "rises with height"),
        (lambda h: falling(h) * np.where(h > 400, 1000, 1), "rises with height at 400 km"),
        (lambda h: np.where(abs(h - 305) < 1, -1, falling(h)), "is negative at 30"),
        (lambda h: 1.225 * np.exp(-h / 8500), "--atmosphere-signature"),
        (lambda h: 0 * h, "is 0 at every height"),
        (lambda h, f107: 0.0, "--atmosphere-call"),
    ],
)
def test_a_bad_function_gets_a_line_that_names_the_cause(function, cause):
    with pytest.raises(InputError, match=cause):
        load_air(function).require(2e5, 1e6)


def test_an_edit_is_seen_and_nothing_else_changes_the_digest(tmp_path):
    def digest(scale):
        (tmp_path / "air.py").write_text(f"import math\ndef rho(h, flux): return flux * math.exp(-h / {scale})\n")
        return load_air("air.py", None, str(tmp_path), "rho(h_km, 1e-9)").digest

    assert digest(50) == digest(50.0) != digest(51.0)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_function_in_c_and_float32_is_known_only_roughly(tmp_path):
    (tmp_path / "air.c").write_text("#include <math.h>\nfloat rho(float h) { return 1e-9f * expf(-h / 50); }\n")
    air = load_air("air.c:rho", None, str(tmp_path))
    stated = air.error_on(HEIGHTS, HEIGHTS)
    assert (abs(air.density(HEIGHTS) / falling(HEIGHTS / 1000) - 1) < stated).all()
    assert 1e-7 < stated.min() <= stated.max() < 1e-4


def test_a_rate_takes_the_planet_s_radius_and_is_refused_where_the_function_fails_or_has_no_digits():
    def rate(function, perigee_km=300, **more):
        return verify.rate(
            perigee_km=perigee_km, apogee_km=perigee_km + 50, ballistic=0.01, atmosphere=function, **more
        )

    by_radius = rate(lambda r_km: falling(r_km - 3396), atmosphere_signature="r_km", radius_km=3396)
    assert float(by_radius.da_dt) == pytest.approx(float(rate(falling, radius_km=3396).da_dt), rel=1e-7)
    with pytest.raises(InputError, match="is needed at 930 km"):
        rate(in_table, 880)
    with pytest.raises(InputError, match="too few digits"):
        rate(lambda h: np.exp(-np.float32(h) / 8), 750)


@pytest.mark.parametrize("peak", [60, 100])
def test_a_rise_below_every_orbit_only_ends_the_air_from_below(peak):
    air = load_air(lambda h: falling(np.maximum(h, peak)) * np.exp(np.minimum(h, 600) / 300))
    assert air.density(np.array([4e5]))[0] == pytest.approx(falling(400) * np.exp(4 / 3), rel=1e-10, abs=0)
    air.require(1e5, 1e6)
    with pytest.raises(InputError, match="needed at 50 km, but rises with height"):
        air.require(5e4, 1e6)
