"""Drag rates in the code's own units: signatures, flags, points, files, and every command that takes them."""

import shlex
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import verify
from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.errors import InputError

from support import needs_program

# The averages by the trapezoid rule in the eccentric anomaly, which shares nothing with the reference.
CODE = """
import numpy as np
MU, R = 3.986004418e14, 6378137.0
E = (np.arange(400) + 0.5) * np.pi / 400

def adot(a, e, H, rho0, c):
    a, e, H = (np.asarray(x, float)[..., None] for x in (a, e, H))
    x = e * np.cos(E)
    mean = np.sqrt(MU * a) * np.exp(-2 * a * e / H * np.sin(E / 2) ** 2) * (1 + x) ** 1.5 / np.sqrt(1 - x)
    return -2 * c * rho0 * mean.mean(axis=-1)

def turned(c, rho0, H, e, a):
    return adot(a, e, H, rho0, c)

def in_km(a, e, H, rho0, cd, area, mass):
    return adot(a * 1e3, e, H * 1e3, rho0, cd * area / (2 * mass)) * 86.4

def of_heights(low, high, H, rho0, c):
    a = R + (low + high) / 2
    return adot(a, (high - low) / (2 * a), H, rho0, c) * 2 * np.pi * np.sqrt(a**3 / MU)

def planted(a, e, H, rho0, c):
    return adot(a, e, H, rho0, c) * np.where(a * (1 + e) - R > 5e6, 1.003, 1)

def broken(a, e, H, rho0, c):
    return np.where(a * (1 + e) - R > 5e6, np.nan, adot(a, e, H, rho0, c))
"""
SI = "a, e, H, rho0, c"
FORMS = {
    "adot": SI,
    "turned": "ballistic, density, H [m], ecc, a_m",
    "in_km": "a_km, e, H [km], rho0, cd, area, mass -> km/day",
    "of_heights": "perigee, apogee, H, rho0, c -> per_orbit",
}
RATE = {"quantity": "da_dt", "signature": SI}
AUDIT = "audit decay.py:adot --quantity da_dt --no-report --in-process"
CLOSE = 1e-12


@pytest.fixture(autouse=True)
def code(in_empty_folder):
    Path("decay.py").write_text(CODE)
    exec(CODE, names := {})
    return names


def measured(candidate="decay.py:adot", **keywords):
    return verify.audit(candidate, **RATE | {"points": 300} | keywords).measurements[0]


def columns(**keywords):
    job = plan("decay.py:adot", Options.of(**RATE | {"points": 2000} | keywords))
    return dict(zip(job.spec.quantity.names, job.points.settled(job.points.batch(0).columns), strict=True))


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize("region", [{}, {"a_km": "6600:30000", "e": "0:0.7"}])
def test_right_code_is_right_in_any_form_and_its_worst_point_comes_again(cli, name, region):
    found = measured(f"decay.py:{name}", signature=FORMS[name], **region)
    assert found.max_relative < CLOSE and not found.tally.failures
    again = cli("", *shlex.split(found.worst.command)[1:], "--json", "--in-process").result
    inputs = (*found.job.spec.quantity.form.inputs, "got", "expected")
    assert again["points"] == 1 and all(again["worst"][key] == found.worst.to_json()[key] for key in inputs)
    assert found.worst.place.startswith("perigee ") and {"perigee_km", "apogee_km"} <= again["worst"].keys()


def test_the_default_spans_circular_orbits_to_transfer_orbits_in_a_plausible_atmosphere():
    got = columns()
    gap, rising = got["apogee_km"] - got["perigee_km"], np.argsort(got["perigee_km"])
    assert (got["e"] == 0).sum() > 20 and ((gap > 0) & (gap < 1)).sum() > 20 and got["e"].max() > 0.72
    assert np.allclose(got["a"] * (1 + got["e"]), 6378137 + 1000 * got["apogee_km"], rtol=1e-14, atol=0)
    assert (np.diff(got["rho0"][rising]) <= 0).all() and (np.diff(got["H"][rising]) >= 0).all()


@pytest.mark.parametrize("dtype", ["float32", "float64", "longdouble"])
@pytest.mark.parametrize(
    "region", [{"perigee_km": 0}, {"a_km": "6000:9000", "e": "0:0.9"}, {"a_km": "7000,9000", "e": "0.05,0.2,0.5"}]
)
def test_no_perigee_is_underground_even_by_a_rounding(dtype, region):
    got = columns(dtype=dtype, points=300, **region)
    pairs = ([Fraction(*x.as_integer_ratio()) for x in pair] for pair in zip(got["a"], got["e"], strict=True))
    assert all(a * (1 - e) >= 6378137 for a, e in pairs)


def test_a_flag_is_converted_exactly_and_rounded_once():
    got = columns(signature="perigee_m, apogee_km, H, rho0, c", perigee_km="256.001,300", scale_height_km="32.001")
    assert set(got["perigee_m"]) == {256001, 300000} and set(got["H"]) == {32001}
    assert 256.001 * 1000 != 256001 or 32.001 * 1000 != 32001


def test_lists_give_the_combinations_that_are_orbits_and_say_how_many_are_not():
    found = measured(perigee_km="200,600", apogee_km="400,600,900", cd=2.2, area=1, mass=110)
    assert found.tally.points == 5 and any("1 of the 6 combinations" in note for note in found.notes)
    assert set(found.tally.kept()["c"]) == {0.01}


def test_good_ranges_end_at_the_apogee_of_a_planted_fault():
    found = measured("decay.py:planted", within=1e-6, points=1500)
    assert found.max_relative == pytest.approx(0.003, rel=1e-6)
    assert found.good.boxes and all(4990 < box.along[1] <= 5000.001 for box in found.good.boxes)


def test_the_condition_number_is_taken_along_a_real_input(code):
    points = verify.audit("decay.py:adot", **RATE, perigee_km=200, apogee_km=2000, ballistic=0.01).points
    a, e, *rest = (points[name][0] for name in SI.split(", "))
    change = code["adot"](a, e * (1 + 1e-6), *rest) / code["adot"](a, e, *rest) - 1
    assert points["condition"][0] == pytest.approx(abs(change) / 1e-6, rel=1e-4)


@pytest.mark.parametrize(
    ("flags", "signature", "cause"),
    [
        ("", "a, e, rho0, c", "takes no H"),
        ("--density 1e-12:1e-11", "a, e, H, c", "takes no rho0"),
        ("", "a, e, H [ft], rho0, c", 'unknown unit "ft"'),
        ("", "a_miles, e, H, rho0, c", 'unknown unit "miles"'),
        ("", f"{SI} -> per_week", 'unknown unit "per_week"'),
        ("", "a, e, H, rho0, drag", '"drag"'),
        ("", "a, a_km, e, H, rho0, c", "named twice"),
        ("--perigee-km 500:600 --apogee-km 200:400", SI, "the apogee is below the perigee everywhere"),
        ("--density -1", SI, "--density (--rho0) -1 must be at least 0"),
        ("--ballistic x", SI, '--ballistic (--c) "x" is not a number'),
        ("--a-km 400", SI, "under the surface everywhere"),
        ("--perigee-km -5:100", SI, "--perigee-km -5 is under the surface"),
        ("--perigee-km 300 --e 0.1", SI, "not both"),
        ("--nu 3", SI, "not --nu"),
        ("--exhaustive --dtype float32", SI, "every orbit"),
    ],
)
def test_bad_input_is_status_2_with_its_cause(cli, flags, signature, cause):
    assert cli(f"{AUDIT} {flags} --signature", signature).refused(cause)


def test_a_flag_fixes_what_the_signature_lacks(code):
    def fixed(a, e, c):
        return code["adot"](a, e, 5e4, 1e-11, c)

    assert measured(fixed, signature="a, e, c", scale_height_km=50, density=1e-11).max_relative < CLOSE
    assert measured(fixed, signature="a, e, c", scale_height_km=60, density=1e-11).max_relative > 0.01


def test_a_fleet_gives_its_orbits_with_flags_for_what_it_lacks(cli):
    Path("fleet.csv").write_text("name,perigee_km,apogee_km,density\nlow,413,422,3e-12\nhigh,250,35786,7e-11\n")
    found = measured(orbits="fleet.csv", ballistic=0.01)
    rows = found.tally.kept()
    assert found.max_relative < CLOSE and found.job.rows.judged == 2 and "no H, plausible" in found.job.rows_note
    assert (list(rows["a"]), list(rows["rho0"])) == ([6795637, 24396137], [3e-12, 7e-11]) and rows["H"][1] == 45000
    assert verify.hunt("decay.py:adot", **RATE, orbits="fleet.csv").measurements[0].tally.points == 2
    assert cli(f"{AUDIT} --orbits fleet.csv --density 1e-9 --signature", SI).refused("give it once")
    Path("fleet.csv").write_text("perigee_km,apogee_km\n413,422\n500,300\n")
    assert cli(f"{AUDIT} --orbits fleet.csv --signature", SI).refused("line 3", "below")


@pytest.mark.parametrize(
    ("header", "signature"),
    [
        ("a_km,e,H [km],density,da_dt [km/day]\n", None),
        ("a,e,H,rho0,decay\n", "a_km, e, H_km, rho0 -> km/day"),
        ("", "a_km, e, H_km, rho0 -> km/day"),
    ],
)
def test_a_file_of_results_has_its_units_from_its_titles_or_the_signature(code, header, signature):
    orbits = [(6800.0, 0.001, 60.0, 3e-12), (24400.0, 0.728, 45.0, 7e-11), (6400.0, 0.1, 50.0, 1e-9)]
    rows = (",".join(map(repr, (*orbit, float(code["in_km"](*orbit, 2, 1, 100))))) for orbit in orbits)
    Path("out.csv").write_text(header + "\n".join(rows) + "\n")
    found = measured("out.csv", signature=signature, ballistic=0.01)
    assert found.max_relative < CLOSE and found.job.rows.judged == 2 and "underground" in found.job.rows_note
    assert measured("out.csv", signature=signature, ballistic=0.01, apogee_km="0:1000").tally.points == 1
    with pytest.raises(InputError, match="no column c"):
        measured("out.csv", signature=signature)


@pytest.mark.slow
def test_the_points_of_an_audit_are_a_file_of_results_that_compares_with_its_code():
    first = verify.audit("decay.py:adot", **RATE, points=50, out="report").measurements[0]
    assert measured("report/points.csv", signature=None).max_ulp == first.max_ulp
    assert verify.compare("report/points.csv", "decay.py:adot", **RATE).to_json()["worse"] == 0


@needs_program("gcc")
def test_a_source_file_is_matched_by_the_names_of_its_parameters(cli):
    body = "{ return -2 * c * rho * sqrt(3.986004418e14 * 1000 * %s); }\n"
    Path("d.c").write_text(
        "#include <math.h>\n"
        + f"double f(double rho, double a_km, double c) {body % 'a_km'}"
        + f"double g(double rho, double size, double c) {body % 'size'}"
    )
    circle = {"e": 0, "scale_height_km": 50}
    assert measured("d.c:f", signature=None, **circle).max_ulp < 4
    assert measured("d.c:g", signature="rho0, a [km], c", **circle).max_ulp < 4
    assert cli("audit d.c:g --quantity da_dt").refused("(size)", "--signature")


def test_a_command_gets_the_inputs_on_a_line():
    Path("run.py").write_text(
        "import sys, decay\nfor line in sys.stdin: print(float(decay.turned(*map(float, line.split()))), flush=True)"
    )
    line = shlex.join([sys.executable, "run.py"])
    found = verify.audit(command=line, quantity="da_dt", signature=FORMS["turned"], points=40).measurements[0]
    assert found.max_relative < CLOSE and not found.tally.failures


@pytest.mark.slow
def test_a_hunt_finds_the_apogee_at_which_code_fails_and_blames_no_cause():
    found = verify.hunt("decay.py:broken", **RATE, points=8000).measurements[0]
    assert found.findings[0].kind == "nan" and found.findings[0].along[0] == pytest.approx(5000)
    assert not any(finding.cause for finding in found.findings)
    jumps = verify.hunt("decay.py:planted", **RATE, points=8000).measurements[0].findings
    assert jumps[0].extent[0] == pytest.approx(5000, rel=0.05) and not any(finding.cause for finding in jumps)
    assert verify.hunt("decay.py:planted", **RATE, e="0:0.7", points=1000).measurements[0].max_relative > 0.0029


def test_assert_accurate_holds_code_to_a_relative_error():
    verify.assert_accurate("decay.py:adot", **RATE, density=1e-11, ballistic=0.01, points=200, max_relative=CLOSE)
    with pytest.raises(AssertionError, match="apogee"):
        verify.assert_accurate("decay.py:planted", **RATE, points=200, max_relative=1e-3)


@pytest.mark.slow
def test_a_gate_on_orbits_keeps_a_baseline_and_a_known_fault(cli):
    gate = f'[[gate]]\ncandidate = "decay.py:planted"\nquantity = "da_dt"\nsignature = "{SI}"\n'
    gate += "density = 1e-11\nscale-height-km = 50\npoints = 300\nmax_relative = 1e-12\n"
    Path("gates.toml").write_text(gate)
    assert cli("gate").status == 1
    Path("gates.toml").write_text(gate + '[[gate.known]]\napogee_km = "4999:40000"\nreason = "planted"\n')
    assert cli("gate --baseline base.json --update").status == 0
    run = cli("gate --baseline base.json")
    assert run.status == 0 and "still there" in run.out


@pytest.mark.slow
def test_a_first_gate_passes_its_code_and_fails_a_worse_one(cli):
    run = cli("gate --init decay.py:adot --quantity da_dt --points 400 --density 1e-11 --signature", SI)
    assert run.status == 0, run.err
    assert "apogee_km" in run.out and cli("gate").status == 0
    Path("gates.toml").write_text(Path("gates.toml").read_text().replace(":adot", ":planted"))
    assert cli("gate").status == 1


def test_compare_takes_two_orders_of_arguments_and_refuses_two_units():
    def compared(new, signature):
        return verify.compare(
            "decay.py:adot", f"decay.py:{new}", quantity="da_dt", signature=(SI, signature), points=200
        )

    assert compared("turned", FORMS["turned"]).to_json()["worse"] == 0 < compared("planted", SI).to_json()["worse"]
    with pytest.raises(InputError, match="same floats"):
        compared("in_km", FORMS["in_km"])
