import csv
import io
import math
from pathlib import Path

import pytest

import verify
from verify.orbits import decay_in_air

TABLE = "base_km,density,scale_height_km\n100,5e-7,6\n130,3.4e-9,22\n200,1.4e-10,40\n350,3.3e-12,60\n700,9.7e-15,180\n"
ORBIT = "rate --perigee-km 300 --apogee-km 800"
KEYWORDS = {"perigee_km": 300, "apogee_km": 800}


def test_rates_and_lifetime_through_a_table_equal_the_known_values(cli):
    Path("air.csv").write_text(TABLE)
    found = cli(f"{ORBIT} --ballistic 0.01 --atmosphere air.csv --digits 10 --json").json
    assert (found["da_dt"], found["de_dt"]) == ("-0.002212183176", "-2.754823700e-10")
    assert found["lifetime"] / 86400 == pytest.approx(716.09, abs=0.005) and 0 < found["lifetime_error"] < 1e-6
    run = cli(f"{ORBIT} --BC 50 --atmosphere air.csv --inclination-deg 51.6 --digits 10 --plot decay.png")
    assert "-0.002045311646 " in run.out and "days until the perigee is at 120 km" in run.out
    assert Path("decay.png").read_bytes().startswith(b"\x89PNG")


def test_one_layer_gives_the_digits_of_a_density_and_a_scale_height(cli):
    Path("air.csv").write_text("base_km,density,scale_height_km\n300,2e-11,50\n")
    for tilt in (None, 98):
        local = verify.rate(**KEYWORDS, B="0.02", density="2e-11", scale_height_km=50, inclination_deg=tilt)
        layered = verify.rate(**KEYWORDS, ballistic="0.01", atmosphere="air.csv", inclination_deg=tilt)
        assert local.text == layered.text and local.lifetime is None and "lifetime" not in local.to_json()


def test_each_row_of_a_file_has_its_lifetime_or_says_why_not(cli):
    Path("o.csv").write_text(
        "name,perigee_km,apogee_km,B,i_deg\na,300,800,0.02,51.6\nb,300,800,0.02,\nc,110,200,0.02,\nd,2e4,2e4,0.02,55\n"
    )
    run = cli("rate --orbits o.csv")
    a, b, c, d = csv.DictReader(io.StringIO(run.out))
    for row, tilt in ((a, "51.6"), (b, None)):
        alone = verify.rate(**KEYWORDS, ballistic="0.01", inclination_deg=tilt, digits=17)
        assert (float(row["lifetime (s)"]), row["de_dt (1/s)"]) == (alone.lifetime, alone.text["de_dt"])
    assert float(c["lifetime (s)"]) == 0 and not d["lifetime (s)"] and "outlives" in d["warning"]
    assert "the atmosphere is standard" in run.err and "1 of 4 orbits, the orbit outlives" in run.err
    assert verify.rate(perigee_km=2e4, apogee_km=2e4, B=1).lifetime == math.inf


def test_a_file_that_is_complete_without_the_further_columns_does_not_use_them(cli):
    Path("o.csv").write_text("a_km,e,bstar,inclination_deg,inclination\n7000,0.01,1e-4,98,high\n")
    run = cli("rate --orbits o.csv --scale-height-km 50 --density 1e-12 --ballistic 0.01")
    alone = verify.rate(a_km=7000, e="0.01", scale_height_km=50, density="1e-12", ballistic="0.01", digits=17)
    assert alone.text["da_dt"] in run.out and "columns not used" in run.err


def test_a_lifetime_that_is_not_confirmed_fails(cli, monkeypatch):
    monkeypatch.setattr(decay_in_air, "LEAST_ERROR", -1)
    Path("o.csv").write_text("perigee_km,apogee_km\n300,300\n")
    for line in (f"{ORBIT} --B 0.02", "rate --orbits o.csv --B 0.02"):
        run = cli(line)
        assert run.status == 1 and "do not confirm each other" in run.err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--atmosphere standard --density 1e-12", "not both"),
        ("--density 1e-12", "--scale-height-km is missing"),
        ("--density 1e-12 --scale-height-km 50 --end-km 100", "--end-km"),
        ("--density 1e-12 --scale-height-km 50 --plot a.png", "--plot needs"),
        ("--radius-km 3390", "Earth's"),
        ("--BC 50", "not both"),
        ("--inclination-deg 200", "180"),
        ("--mu 1e400", "exceed"),
        ("--end-km 300 --plot a.png", "nothing to plot"),
        ("--plot a.pdf", "PNG"),
    ],
)
def test_flags_that_do_not_fit_are_refused(cli, flags, cause):
    assert cli(f"{ORBIT} --B 0.02 {flags}").refused(cause)
