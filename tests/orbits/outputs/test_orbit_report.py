import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import verify

from drag_code import quadrature, series
from support import ROOT

SIGNATURE = "a, e, H, rho0, c"
TRANSFER = {"perigee_km": 250, "apogee_km": 35786, "scale_height_km": 45, "density": "7e-11", "ballistic": "0.011"}


def audit(code, quantity="de_dt", signature=SIGNATURE, points=300, **options):
    return verify.audit(code, quantity=quantity, signature=signature, points=points, **options)


def figures(result):
    return result.to_json()["results"][0]["on_orbits"]


def test_the_manuals_textbook_code_is_good_on_a_low_orbit_and_a_tenth_off_on_a_transfer_orbit(cli):
    pytest.importorskip("scipy")
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/drag.md").read_text(), re.DOTALL)[1]
    Path("decay.py").write_text(code)
    found = cli("audit decay.py:de_dt --quantity de_dt --points 300 --json --no-report --signature", SIGNATURE).result
    named = {name: point["percent"] for name, point in found["on_orbits"]["named_orbits"].items()}
    assert len(named) == 4 and named["space station"] < 1e-4 and 8 < named["geostationary transfer"] < 13
    assert found["hint"] is None and len([line for line in code.splitlines()[1:] if line]) <= 10


@pytest.mark.parametrize("quantity", ["de_dt", "da_dt"])
def test_a_careful_quadrature_scores_below_1e_12_and_a_planted_error_is_measured(quantity):
    def right(*orbit):
        return quadrature(*orbit, for_a=quantity == "da_dt")

    found = audit(right, quantity, points=2000).to_json()["results"][0]
    assert found["failures"] == 0 and found["max_relative"] < 1e-12 and found["on_orbits"]["max_percent"] < 1e-10
    planted = audit(lambda *orbit: 1.003 * right(*orbit), quantity)
    assert [figures(planted)[key] for key in ("max_percent", "median_percent")] == pytest.approx([0.3, 0.3], rel=1e-9)
    assert "is off by up to 0.3%" in repr(planted)


@pytest.mark.parametrize(
    ("quantity", "unit", "factor"), [("de_dt", "1/s", 1), ("de_dt", "1/day", 86400), ("da_dt", "km/day", 86.4)]
)
def test_metres_a_day_are_those_of_verify_rate_in_any_unit(quantity, unit, factor):
    def code(*orbit):
        return 1.01 * factor * quadrature(*orbit, for_a=quantity == "da_dt")

    rates = verify.rate(**TRANSFER)
    whole = rates.da_per_day if quantity == "da_dt" else rates.a * rates.de_per_day
    found = figures(audit(code, quantity, f"{SIGNATURE} -> {unit}", **TRANSFER))
    assert found["max_metres_per_day"] == pytest.approx(-0.01 * float(whole), rel=1e-9)


def test_noise_on_a_circle_is_told_apart_from_the_headline():
    result = audit(lambda a, e, *rest: np.where(e == 0, 1e-20, 1.003 * quadrature(a, e, *rest)))
    found, circular = figures(result), result.points[result.points["e"] == 0]
    assert found["max_percent"] == pytest.approx(0.3) and found["circular"]["not_zero"] == len(circular) > 0
    assert found["circular"]["worst"]["metres_per_day"] == pytest.approx(1e-20 * 86400 * circular["a"].max())
    assert circular["percent"].isna().all() and f"is not 0 on {len(circular)} circular orbit" in repr(result)


def test_the_orbits_marked_are_those_of_which_verify_rate_warns():
    result = audit(lambda *orbit: 1.003 * quadrature(*orbit), points=120, density="1e-10:1e-5")
    rows = result.points
    warned = [
        bool(verify.rate(a_km=r.a / 1000, e=r.e, scale_height_km=r.H / 1000, density=r.rho0, ballistic=r.c).warnings)
        for r in rows.itertuples()
    ]
    assert 10 < sum(warned) < 110 and list(~rows["averaging_holds"]) == warned
    assert f"averaging no longer holds on {sum(warned)} of 120 orbits" in repr(result)
    assert rows["percent"][warned].max() == pytest.approx(0.3)
    assert figures(result)["worst_metres_per_day"]["averaging_holds"] is False


def test_the_method_named_does_better_when_it_is_audited_there():
    choice = figures(audit(series, **TRANSFER))["worst_percent"]["better_method"]
    own = figures(verify.audit(choice["method"], quantity="de_dt", **TRANSFER))["max_percent"]
    assert own == pytest.approx(choice["percent"], rel=1e-3) and own < 1


def test_good_ranges_are_worded_in_heights():
    def code(a, e, *rest):
        return quadrature(a, e, *rest) * np.where(a * (1 + e) > 6378137 + 5005e3, 1.01, 1)

    assert "keeps 1e-3 for apogee below 5000 km at perigee 150 to 1000 km." in repr(
        audit(code, within=1e-3, points=1000)
    )


def test_the_report_has_the_three_maps_and_the_engineers_columns():
    audit(lambda a, *rest: np.where(a > 2e7, np.nan, series(a, *rest)), out="out")
    assert sorted(path.stem for path in Path("out/plots").iterdir()) == ["better-1", "metres-1", "percent-1"]
    assert {"percent", "metres_per_day", "averaging_holds"} <= set(pd.read_csv("out/points.csv"))
    assert "Elsewhere it is off by up to" in Path("out/report.md").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("region", [{"e": 0}, {"perigee_km": 400}, {"density": 0}])
def test_a_region_without_width_or_without_a_rate_has_a_report(region):
    audit(quadrature, points=20, out="out", **region)
    assert Path("out/plots/metres-1.png").exists()


def test_the_parts_of_the_family_load_neither_pandas_nor_matplotlib():
    code = "import sys, verify.orbits.outputs; print({'pandas', 'matplotlib'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_a_report_of_several_families_keeps_the_sections_of_each_and_the_names_of_release_1_1():
    result = verify.audit(["scipy.ive", "textbook"], points=40)
    assert "Where the error of a Bessel series comes from" in repr(result)
    assert ["error_split" in one for one in result.to_json()["results"]] == [False, True]
    assert all(found.on_orbits is None and found.worst.on_orbit is None for found in result.measurements)
    (found,) = verify.audit("textbook", quantity="de_dt", points=40).measurements
    assert len(found.on_orbits.metres_per_day) == 40 and len(found.worst.on_orbit.relative) == 1


def test_noise_beside_a_zero_is_no_headline_however_far_the_code_magnifies_it():
    result = audit(lambda a, e, *rest: 1.003 * quadrature(a, e, *rest) * (1 + 1e-16 / np.maximum(e, 1e-30) ** 2))
    assert figures(result)["max_percent"] < 0.5 and "has magnified noise or a fault" in repr(result)


def test_units_are_suspected_only_if_nearly_all_orbits_are_far_off():
    def text(least_e):
        return repr(audit(lambda a, e, *rest: quadrature(a, e, *rest) * np.where(e >= least_e, 50 + 1e4 * e, 1)))

    assert "check the units" in text(0)
    assert "check the units" not in (eccentric := text(0.005)) and "check what its model does" in eccentric


def test_a_named_orbit_says_at_which_inclination_it_was_measured():
    result = audit(lambda *x: quadrature(*x[:-1]), "de_dt", f"{SIGNATURE}, i_deg", inclination_deg=30)
    assert "413 × 422 km at 30°" in repr(result) and "at an inclination of 30° and not at its own" in repr(result)
