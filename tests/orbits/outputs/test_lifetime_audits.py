"""The planted code integrates circular orbits through layers by a quadrature, and shares nothing with the reference."""

from pathlib import Path

import numpy as np
import pytest

import verify
from verify.orbits.decay_in_air import Exponentials, lifetimes

MU, RADIUS = 3.986004418e14, 6378137.0
LAYERS = [(100, 5e-7, 6), (130, 3.4e-9, 22), (200, 1.4e-10, 40), (350, 3.3e-12, 60)]
CODE = f"""
import numpy as np
LAYERS = {LAYERS}
def days(perigee_km, B, end=120, layers=LAYERS):
    x, w = np.polynomial.legendre.leggauss(20)
    total = 0
    for (base, rho, H), top in zip(layers, [row[0] for row in layers[1:]] + [1e9]):
        low, high = max(base, end) if base > layers[0][0] else end, min(top, perigee_km)
        if low < high:
            h = low + (high - low) * (x + 1) / 2
            total += 500 * (high - low) * w @ (np.exp((h - base) / H) / np.sqrt({MU} * ({RADIUS} + 1000 * h))) / rho
    return total / B / 86400
def early(perigee_km, B):
    return days(perigee_km, B, 150)
def one_layer(perigee_km, B):
    return days(perigee_km, B, layers=[row for row in LAYERS if row[0] <= perigee_km][-1:])
def capped(perigee_km, B):
    return 1e9 if perigee_km > 400 else 1.02 * days(perigee_km, B)
def long(perigee_km, B):
    return 1.02 * days(perigee_km, B)
"""
FLAGS = "--quantity lifetime --atmosphere air.csv --points 12 --in-process --no-report --json --signature"
RIGHT = "perigee_km, B -> days"


@pytest.fixture(autouse=True)
def files(cli):
    Path("air.csv").write_text("base_km,density,scale_height_km\n" + "".join("{},{},{}\n".format(*r) for r in LAYERS))
    Path("model.py").write_text(CODE)


def test_right_code_has_no_error_and_a_planted_one_is_told_in_percent_and_days(cli):
    right, long = cli(f"audit model.py:days model.py:long {FLAGS}", RIGHT).json["results"]
    assert right["on_orbits"]["max_percent"] == 0 and 0 < right["reference_error"] < 1e-6
    worst = long["on_orbits"]["worst_days"]
    assert long["on_orbits"]["max_percent"] == pytest.approx(2, rel=1e-4)
    assert worst["days"] == pytest.approx(0.02 * float(worst["expected"]), rel=1e-4)


@pytest.mark.parametrize(
    ("code", "signature", "hint"),
    [
        ("days", "perigee_km, c -> years", f'try --signature \\"{RIGHT}\\"'),
        pytest.param("days", "perigee_km, BC -> days", f'try --signature \\"{RIGHT}\\"', marks=pytest.mark.slow),
        pytest.param("early", RIGHT, "try --end-km 150", marks=pytest.mark.slow),
        pytest.param("one_layer", RIGHT, "one scale height", marks=pytest.mark.slow),
        pytest.param("days --inclination-deg 30", RIGHT, "air at rest", marks=pytest.mark.slow),
    ],
)
def test_a_usual_slip_is_named(cli, code, signature, hint):
    assert hint in cli(f"audit model.py:{code} {FLAGS}", signature).out


def test_an_orbit_that_outlives_the_limit_is_neither_passed_nor_blamed(cli):
    assert cli(f"audit model.py:days --perigee-km 300:3000 {FLAGS}", RIGHT).refused("outlives the limit")


@pytest.mark.slow
def test_a_gate_holds_a_lifetime_to_a_limit_that_the_reference_can_judge(cli):
    def gate(limit):
        keys = f'candidate = "model.py:long"\nquantity = "lifetime"\nsignature = "{RIGHT}"\natmosphere = "air.csv"'
        Path("gates.toml").write_text(f"[[gate]]\n{keys}\npoints = 12\nmax_relative = {limit}\n")
        return cli("gate gates.toml")

    assert (gate(0.021).status, gate(0.019).status) == (0, 1) and gate(1e-8).refused("finer than the reference")


def test_an_exponential_for_each_orbit_is_an_air_of_one_layer():
    Path("one.csv").write_text("base_km,density,scale_height_km\n300,2e-11,50\n")
    own = Exponentials(np.array([2e-11]), np.array([5e4]))
    found = lifetimes(own, 3e5, 8e5, 0.01, MU, RADIUS, np.radians(40))
    told = verify.rate(perigee_km=300, apogee_km=800, B="0.02", inclination_deg=40, atmosphere="one.csv")
    assert found.seconds[0] == pytest.approx(told.lifetime, rel=told.lifetime_error)


def test_a_constant_for_a_stable_orbit_is_named_beside_the_percentage(cli):
    text = cli(f"audit model.py:capped model.py:long {FLAGS.replace(' --json', '')}", RIGHT).out
    text = " ".join(text.split())
    assert text.count("1e9, looks like its constant for a stable orbit") == 1
    assert "On the others it is off by up to 2%" in text
