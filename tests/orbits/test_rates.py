import csv
import io
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import verify

TRANSFER = "rate --perigee-km 250 --apogee-km 35786 --scale-height-km 45 --density 7e-11"


def newton(e, perigee, scale_height, drag):
    """(Δe, Δa) from apogee to apogee, by Newton's law alone, in units of the perigee radius.

    The changes are integrated as the work of drag on energy and angular momentum along the path,
    because as differences of positions they would drown in the integrator's own error.
    """
    a, height, drag = 1 / (1 - e), scale_height / perigee, drag * perigee

    def motion(_, state):
        x, y, u, v = state[:4]
        r, speed = np.hypot(x, y), np.hypot(u, v)
        brake = np.exp(-(r - 1) / height) * speed
        return [
            u,
            v,
            -x / r**3 - drag * brake * u,
            -y / r**3 - drag * brake * v,
            -brake * speed**2,
            -brake * (x * v - y * u),
        ]

    period, momentum, energy = 2 * np.pi * a**1.5, np.sqrt(1 + e), -1 / (2 * a)
    start = [-a * (1 + e), 0, 0, -momentum / (a * (1 + e)), 0, 0]
    end = solve_ivp(motion, (0, period), start, "DOP853", rtol=1e-13, atol=1e-15, max_step=period / 300).y[:, -1]
    gained, turned = drag * end[4], drag * end[5]
    squares = 2 * (gained * (momentum + turned) ** 2 + energy * turned * (2 * momentum + turned))  # e² = 1 + 2Eh²
    return squares / (e + np.sqrt(e * e + squares)), perigee * gained / (2 * energy * (energy + gained))


@pytest.mark.parametrize(("e", "density"), [("0.001", 2e-14), ("0.1", 2e-11), ("0.73", 1e-11)])
def test_newtons_law_gives_the_mean_rates_and_the_gap_shrinks_with_the_drag(e, density):
    perigee, gaps = 6_678_137, []
    for rho in (density, density / 4):
        mean = verify.rate(
            a_km=Fraction(perigee, 1000) / (1 - Fraction(e)), e=e, scale_height_km=60, density=rho, ballistic="0.01"
        )
        changes = newton(float(e), perigee, 60e3, 0.01 * rho)
        gaps.append(np.array(changes) / [float(mean.de_per_orbit), float(mean.da_per_orbit)] - 1)
    assert abs(gaps[0]).max() < 1e-5
    np.testing.assert_allclose(gaps[0] / gaps[1], 4, rtol=0.1)


def test_every_figure_follows_from_the_two_rates(cli):
    found = cli(TRANSFER + " --ballistic 0.011 --digits 45 --json").json
    with mpmath.workdps(60):
        x = {name: mpmath.mpf(found[name]) for name in found["units"]}
        a, e = x["a"], mpmath.mpf(35536) / mpmath.mpf("48792.274")
        n = mpmath.sqrt(mpmath.mpf("3.986004418e14") / a**3)
        mean = mpmath.quad(
            lambda t: (
                mpmath.exp(-a * e / 45000 * (1 - mpmath.cos(t)))
                * mpmath.cos(t)
                * mpmath.sqrt((1 + e * mpmath.cos(t)) / (1 - e * mpmath.cos(t)))
            ),
            [0, 0.1, 0.3, 1, mpmath.pi],
        )
        right = {
            "a": 24396137,
            "de_dt": -2 * mpmath.mpf("7.7e-13") * a * (1 - e * e) * n * mean / mpmath.pi,
            "dperigee_dt": x["da_dt"] * (1 - e) - a * x["de_dt"],
            "dapogee_per_day": (x["da_dt"] * (1 + e) + a * x["de_dt"]) * 86400,
            "dperiod_per_orbit": 3 * mpmath.pi / n / a * x["da_dt"] * 2 * mpmath.pi / n,
        }
        assert [name for name, value in right.items() if abs(x[name] / value - 1) > 1e-39] == []
    assert cli(TRANSFER + " --cd 2.2 --area 10 --mass 1000 --digits 45 --json").json == found


def test_a_circular_orbit_on_another_planet():
    found = verify.rate(
        perigee_km=200,
        apogee_km=200,
        scale_height_km=11,
        density="1e-12",
        ballistic="0.01",
        mu="4.282837e13",
        radius_km="3396.2",
    )
    assert (found.text["de_dt"], found.warnings) == ("0", [])
    assert float(found.da_per_orbit) == pytest.approx(-4 * np.pi * 1e-14 * 3596.2e3**2, rel=1e-14)


def test_a_plunging_orbit_is_warned_about(cli):
    run = cli("rate --perigee-km 120 --apogee-km 130 --scale-height-km 10 --density 2e-8 --ballistic 0.02 --json")
    assert run.status == 0 and "no longer holds" in run.err and "scale heights" in run.json["warnings"][0]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--perigee-km 400 --apogee-km 300 --ballistic 1", "is below"),
        ("--perigee-km -5 --apogee-km 300 --ballistic 1", "under the surface"),
        ("--a-km 7000 --e 0.5 --ballistic 1", "under the surface"),
        ("--a-km 7000 --e 1 --ballistic 1", "not an ellipse"),
        ("--a-km 7000 --e 0 --perigee-km 300 --ballistic 1", "not both"),
        ("--a-km 7000 --e 0 --ballistic 1 --cd 2", "not both"),
        ("--a-km 7000 --e 0 --cd 2 --area 1", "--mass"),
        ("--a-km 7000 --e 0 --ballistic nan", "finite"),
        ("--a-km 7000 --e 0 --ballistic 1 --mu 0", "positive"),
    ],
)
def test_an_impossible_orbit_is_refused(cli, flags, cause):
    assert cli(f"rate --scale-height-km 50 --density 1e-12 {flags}").refused(cause)


def test_compare_blames_truncation_on_an_eccentric_orbit_and_bessel_on_a_round_one(cli):
    def textbook(line):
        return cli(line + " --ballistic 0.01 --compare --json").json["compare"][0]

    eccentric, round_ = (
        textbook(TRANSFER),
        textbook("rate --perigee-km 413 --apogee-km 422 --scale-height-km 60 --density 3e-12"),
    )
    assert eccentric["truncation"] == pytest.approx(-0.10, abs=0.005) and abs(eccentric["bessel"]) < 1e-14
    assert abs(round_["truncation"]) < 1e-14 and abs(round_["bessel"]) > 0.1


def test_a_file_of_orbits_has_the_digits_of_each_orbit_alone(cli):
    random = np.random.default_rng(0)
    rows = [
        (
            f"=orbit {i}",
            f"{(low := random.uniform(200, 900)):.1f}",
            f"{low + 10 ** random.uniform(-1, 5) * bool(i):.1f}",
        )
        for i in range(150)
    ]
    Path("o.csv").write_text(
        "Name;Perigee (km);Apogee [km];notes\n" + "".join(";".join(row).replace(".", ",") + ";x\n" for row in rows)
    )
    run = cli("rate --orbits o.csv --scale-height-km 50 --density 1e-12 --ballistic 0.01")
    for (name, low, high), found in zip(rows, csv.DictReader(io.StringIO(run.out)), strict=True):
        alone = verify.rate(
            perigee_km=low, apogee_km=high, scale_height_km=50, density="1e-12", ballistic="0.01", digits=17
        ).text
        assert found["name"] == "'" + name
        assert [found["de_dt (1/s)"], found["da_dt (m/s)"], found["dperigee_dt (m/s)"]] == [
            alone[x] for x in ("de_dt", "da_dt", "dperigee_dt")
        ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("perigee_km,apogee_km\n300,400\n500,400\n", "line 3: apogee_km"),
        ("a_km,e,radius_m\n7000,0,1\n", "radius_m"),
        ("a_km,e,density\n7000,0,1\n", "once"),
    ],
)
def test_a_bad_file_of_orbits_is_refused(cli, text, cause):
    Path("o.csv").write_text(text)
    assert cli("rate --orbits o.csv --scale-height-km 50 --density 1e-12 --ballistic 0.01").refused(cause)


def test_a_guess_at_the_code_page_of_the_names_is_told(cli):
    for encoding, guessed in (("utf-8", False), ("utf-16", False), ("cp1252", True)):
        Path("o.csv").write_text("name,a_km,e\nPléiades,7070,0\n", encoding)
        run = cli("rate --orbits o.csv --scale-height-km 50 --density 1e-12 --ballistic 0.01")
        assert "Pléiades" in run.out and ("Windows-1252" in run.err) == guessed
