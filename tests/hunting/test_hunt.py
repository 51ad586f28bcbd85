import numpy as np
import pytest
from scipy import special

import verify
from verify.studies.benchmark import planted
from verify.studies.benchmark.hunts import hunt_against_sampling

from support import needs_library


def statements(result):
    return [finding.statement for finding in result.findings]


@pytest.mark.parametrize("candidate", [*planted.PLANTED, "scipy.ive", "scipy.iv"])
def test_a_hunt_finds_more_than_as_many_random_points(candidate):
    hunted, sampled = hunt_against_sampling(candidate, 10_000, seed=1)
    assert hunted > sampled and hunted > 1500


def test_a_failing_interval_is_bisected_to_the_last_bit():
    result = verify.hunt("numpy.i0", points=20_000)
    finding = result.findings[0]
    assert finding.statement == "overflow for every nu in [709.783, 713.987], at k = 0"
    with np.errstate(over="ignore"):
        assert np.isinf(np.i0(finding.nu[0])) and np.isfinite(np.i0(np.nextafter(finding.nu[0], 0)))
    assert (finding.point.place, finding.point.expected[:8]) == ("k = 0, nu = 710", "3.345334")


@pytest.mark.parametrize("side", [np.greater, np.less])
def test_a_jump_is_placed_at_its_switch(side):
    def switching(nu):
        return special.i0e(nu) * np.where(side(nu, 25), 1 + 1e-12 * np.sin(1e9 * nu), 1)

    found = statements(verify.hunt(switching, quantity="ive", k=0, signature="nu", points=20_000))
    assert len([s for s in found if "jumps" in s]) == len([s for s in found if "jumps at nu = 25," in s]) == 1, found


def test_a_smooth_rise_is_no_jump_and_scattered_failures_are_not_called_every():
    def candidate(nu):
        return np.where((nu < 1) & (nu.view(np.int64) % 2 == 0), np.nan, special.i0e(nu) * (1 + 1e-18 * nu**3))

    found = statements(verify.hunt(candidate, quantity="ive", k=0, signature="nu", points=20_000))
    assert "% of the nu tried" in found[0] and not any("jumps" in s for s in found)


@pytest.mark.parametrize("points", [1, 50, 3000])
def test_a_budget_of_points_is_kept_and_repeats(points):
    seen = []

    def counting(k, nu):
        seen.append(set(zip(k, nu, strict=True)))
        return special.ive(k, nu)

    first, again = (verify.hunt(counting, quantity="ive", nu="1e-3:1e4", points=points).to_json() for _ in range(2))
    fresh = [batch for i, batch in enumerate(seen) if len(batch) > 1 or not any(batch <= old for old in seen[:i])]
    assert first == again and first["results"][0]["points"] == points and sum(map(len, fresh)) <= 2 * points


@needs_library("gsl")
def test_gsl_is_found_wrong_in_every_digit(cli):
    result = cli("hunt gsl.In_scaled --k 0:200 --nu 1e-3:1e4 --points 60000 --brief --json").result
    lost = [f for f in result["findings"] if f["kind"] == "underflow"]
    assert any(
        f["got"] == 0 and float(f["expected"]) > 1e-300 and "gsl_sf_bessel_In_scaled(" in f["reproducer"] for f in lost
    )


@pytest.mark.parametrize(
    "line",
    [
        "trapezoid",
        "recipe --dtype float32 --nu -5:5",
        "uniform --dtype longdouble --nu 2,3 --real-orders",
        "fourier --e 0.5",
    ],
)
@pytest.mark.slow
def test_a_hunt_by_the_clock_reports_a_point_that_its_command_reproduces(cli, line):
    worst = cli(f"hunt {line} --seconds 0.5 --brief --json").result["worst"]
    assert cli(worst["command"].removeprefix("verify") + " --brief --json").result["worst"] == worst


def test_an_error_that_fades_among_the_subnormals_is_one_range_up_to_where_it_is_ordinary():
    def code(nu):
        return verify.rounded("kv", 1, nu) * (1 + 1e-7)

    fault, _ = verify.hunt(code, quantity="kv", k=1, signature="nu", nu="1e-3:1e4", points=8000).findings
    right = verify.rounded("kv", 1, fault.extent[1])
    assert fault.extent[0] == 1e-3 and 1e-7 * (right / 5e-324) == pytest.approx(16, abs=2)


def test_ranges_with_different_causes_that_touch_are_printed_with_no_gap():
    def code(nu):
        return np.where(nu < 5.4321, special.i0e(nu) * (1 + 1e-12), np.float32(special.i0e(nu)))

    found = verify.hunt(code, quantity="ive", k=0, signature="nu", nu="1e-3:1e4", points=10_000).findings
    below, above = sorted(finding.extent for finding in found if finding.cause)
    assert (below[1], above[0]) == pytest.approx((5.4321, 5.4321), rel=1e-4)
