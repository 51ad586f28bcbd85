"""Tables of de_dt and da_dt."""

import shlex
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given, settings
from table_reading import open_tables

import verify
from verify import strategies

RADIUS = 6_378_137
ROW = "7e6,0.01,5e4,1e-11,0.01,-3.331791608e-10\n"


def points(name):
    return [row.point for _, table in open_tables(Path(name)) for row in table.rows]


@pytest.mark.parametrize(
    "out", ["t.csv", "t.json", "t.parquet", "t.npz", "t.h", "t.f90", "t.ipp", "t --format xsref", "t.h --dtype float32"]
)
def test_every_format_holds_real_orbits_and_the_command_that_makes_it_again(cli, out):
    name = out.split()[0]
    if "parquet" in out or "xsref" in out:
        pytest.importorskip("pyarrow")
    assert cli(f"table da_dt --perigee-km 0:400 --cd 2.2 --area 1:3 --mass 300 --points 6 --out {out}").status == 0
    assert cli(f"table --check {name}").status == 0
    assert len(points(name)) == 6 and all(a * (1 - e) >= RADIUS for a, e, *_ in points(name))
    file, table = open_tables(Path(name))[0]
    before, words = file.read_bytes(), shlex.split(table.header.command)[1:]
    file.unlink()
    assert cli("", *words).status == 0
    assert (file if file.exists() else Path(words[-1])).read_bytes() == before


def test_lists_give_the_orbits_among_their_combinations_with_the_very_numbers_typed(cli):
    run = cli("table de_dt --a-km 7000,9000 --e 0,0.2000000000000001 --scale-height-km 50 --c 0.01 --out t.csv")
    assert "1 combinations" in run.err
    assert [p[:3] for p in points("t.csv")][1:] == [(9e6, 0, 5e4), (9e6, Fraction("0.2000000000000001"), 5e4)]
    assert cli("table da_dt --at t.csv --out u.csv").status == 0 and points("u.csv") == points("t.csv")


@pytest.mark.parametrize("flag", ["--hard", "--ties 20", "--real-orders"])
def test_what_means_nothing_for_orbits_is_refused(cli, flag):
    run = cli(f"table de_dt {flag}")
    assert run.status == 2 and f"leave out {flag.split()[0]}" in run.err


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("a,e,H,rho0,c,value\n" + ROW, 0),
        ("A table\na [m],ecc,h,density,c,de_dt\n" + ROW, 0),
        ("h,a,e,H,rho0,c,value\n552," + ROW, 0),
        ("a,e,H,rho0,c,value\n" + ROW.replace("608", "609"), 1),
        ("a,e,H [km],rho0,c,value\n" + ROW.replace("5e4", "50"), 2),
    ],
)
def test_somebody_elses_table_is_checked_in_si_units(cli, text, status):
    Path("t.csv").write_text(text)
    assert cli("table --check t.csv --quantity de_dt").status == status


@pytest.mark.parametrize("top", ["A table\nk x value\n0 1 1.26607", "k,x,a,c,H,value\n0,1,5,6,7,1.26607"])
def test_the_titles_of_an_orbit_mean_nothing_in_a_table_of_bessel_values(top):
    Path("t.txt").write_text(top + "\n")
    assert verify.check_table("t.txt", "iv").passed


def test_a_table_is_converted_for_code_that_takes_heights(cli):
    Path("mine.py").write_text(
        "from verify import methods\n"
        "def rate(low, high, H, rho0, c):\n"
        "    a = 6378137 + 500 * (low + high)\n"
        "    return 1.003 * 86400 * methods.de_dt(a, 500 * (high - low) / a, 1000 * H, rho0, c).value\n"
    )
    assert cli("table de_dt --apogee-km 2000:9000 --points 15 --out t.csv").status == 0
    signature = "perigee_km, apogee_km, H_km, rho0, c -> per_day"
    result = cli("audit mine.py:rate --table t.csv --no-report --json --signature", signature).result
    assert result["points"] == 15 and result["max_relative"] == pytest.approx(0.003)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(strategies.points("de_dt", perigee_km="200:300", density=1e-11))
def test_the_strategy_gives_real_orbits(point):
    a, e, _, rho0, _, _ = point
    assert 199_999 < a * (1 - e) - RADIUS < 300_001 and rho0 == 1e-11


def test_value_takes_the_flags_of_rate_and_checks_itself(cli):
    flags = "--perigee-km 250 --apogee-km 35786 --scale-height-km 45 --density 7e-11 --cd 2.2 --area 3 --mass 300"
    found = cli(f"value da_dt {flags} --digits 20 --check --json").json
    assert found["value"] == cli(f"rate {flags} --json").json["da_dt"]
    assert found["check"]["integral"] and found["check"]["series"]
