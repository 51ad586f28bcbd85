"""A quantity that is only a definition and a registry line, with three arguments, goes through everything."""

import json
import math
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

import verify
from verify.bulk.enclosures import Enclosures
from verify.cli import main
from verify.quantities import QUANTITIES, Quantity
from verify.quantities.argument import Argument
from verify.quantities.definition import Routes
from verify.reference.elementary import pi

REGION = {"a": "1:100", "H": "2:50", "rho": "1:10"}


def _by_balls(a, height, rho, bits, via):
    return pi(bits) * (Fraction(a) * rho / height)


def _by_arrays(a, height, rho, repeats):
    return Enclosures.unknown(len(a))  # which leaves every value to the scalar layer


LOAD = Quantity(
    name="load",
    aliases=("burden",),
    meaning="pi a rho / H",
    arguments=(Argument("a", aliases=("axis",)), Argument("H", preset="7"), Argument("rho")),
    plane=("rho", "a"),
    limit=lambda *point: math.nan if any(isinstance(x, float) or not x for x in point) else None,
    on_balls=_by_balls,
    routes=Routes(("one", "other"), lambda *point: {"one": 1, "other": 2}),
    suits_arrays=lambda a, height, rho: a > 0,
    on_arrays=_by_arrays,
    in_arb=lambda *point: None,
)


@pytest.fixture(autouse=True)
def registered(monkeypatch, tmp_path):
    monkeypatch.setitem(QUANTITIES, "load", LOAD)
    monkeypatch.chdir(tmp_path)


def right(a, height, rho):
    return math.pi * a * rho / height


def spoilt(a, height, rho):
    return right(a, height, rho) * np.where(height > 40, 1 + 1e-10 * (height - 40), 1)


def program(expression):
    Path("p.py").write_text(
        f"import sys\nfor line in sys.stdin:\n rho, H, a = map(float, line.split())\n"
        f" print({math.pi} * {expression}, flush=True)\n"
    )
    return f"{sys.executable} p.py"


def test_values_take_the_arguments_by_keyword_and_by_flag(capsys):
    assert str(verify.value("load", a=2, H=3, rho=5, digits=5)) == "10.472"
    assert str(verify.value("burden", a=2, rho=5, digits=5)) == "4.4880"
    assert verify.rounded("load", a=[1.0, 2.0], H=3, rho=5).tolist() == [
        float(verify.value("load", a=a, H=3, rho=5)) for a in (1, 2)
    ]
    assert main(["value", "load", "--a", "2", "--H", "3", "--rho", "5", "--digits", "3", "--json"]) == 0
    assert json.loads(capsys.readouterr().out).items() >= {"a": "2", "H": "3", "rho": "5", "value": "10.5"}.items()
    with pytest.raises(verify.InputError, match="load takes --a, --H and --rho, not --k"):
        verify.value("load", 1, a=1, rho=1)
    with pytest.raises(verify.InputError, match="load needs --a and --rho"):
        verify.value("load", a=1)
    with pytest.raises(TypeError, match="pionts"):
        verify.audit(right, quantity="load", pionts=5)


def test_an_audit_and_its_report_name_every_argument():
    result = verify.audit(spoilt, quantity="load", points=400, out="out", within=1e-12, **REGION)
    points = result.points
    assert list(points["ulp"] > 100) == list(points["H"] > 40.01) and (points["H"] > 40.01).any()
    assert {"rho_band", "a_range", "worst_a", "worst_H", "worst_rho"} <= set(result.summary)
    worst = json.loads(Path("out/results.json").read_text())["results"][0]["worst"]
    assert worst["H"] == 50 and "--H 50 --rho " in worst["command"]
    assert "Largest error over rho and a" in Path("out/report.md").read_text()
    again = verify.audit("out/points.csv", quantity="load")
    assert again.max_ulp == result.max_ulp and len(again.points) == 400


def test_a_signature_may_reorder_and_leave_out_arguments():
    options = {"quantity": "load", "points": 100, "a": "1:9", "rho": "1:9"}
    assert verify.audit(lambda rho, a: right(a, 4, rho), signature="rho, axis", H=4, **options).max_ulp < 4
    assert verify.audit(lambda h, a, r: right(float(a), h, r), signature="H, a, rho", **options).max_ulp < 4
    assert verify.audit(command=program("a * rho / H"), signature="rho, H, a", **options).max_ulp < 4
    with pytest.raises(verify.InputError, match="takes no H"):
        verify.audit(lambda rho, a: a, signature="rho, a", **options)


def test_a_file_of_results_is_read_by_the_titles_of_its_columns():
    Path("r.csv").write_text("rho,axis,value\n2,3,4.712389\n2,5,7.9\n")
    assert verify.audit("r.csv", quantity="load", H=4).to_json()["results"][0]["worst"]["a"] == 5


def test_a_hunt_climbs_in_an_argument_outside_the_plane():
    def peaked(a, height, rho):
        return right(a, height, rho) * (1 + 1e-9 / (1 + abs(height - 17.3) * 100))

    result = verify.hunt(peaked, quantity="load", points=4000, **REGION)
    assert abs(result.to_json()["results"][0]["worst"]["H"] - 17.3) < 0.01
    assert "H = " in result.findings[0].statement


@pytest.mark.parametrize("name", ["t.csv", "t.json", "t.parquet", "t.npz", "t.h", "t.f90", "t.ipp", "xsref"])
def test_a_table_of_any_format_passes_its_check_and_serves_an_audit(name):
    assert verify.table("burden", name, points=12, dtype="float64", format=name if "." not in name else None, **REGION)
    check = verify.check_table(name)
    assert (check.passed, check.rows, check.quantity) == (True, 12, LOAD)
    assert verify.audit(right, table=name).max_ulp < 4


def test_a_wrong_row_is_named_by_all_its_arguments():
    Path("t.csv").write_text("a,H,rho,value\n2,3,5,10.47\n2,7,5,4.487\n")
    (wrong,) = verify.check_table("t.csv", "load").to_json()["differences"]
    assert wrong.items() >= {"a": "2", "H": "7", "rho": "5", "right": "4.488"}.items()


def test_a_gate_knows_faults_ranges_and_baselines_in_any_argument():
    command = program("a * rho / H * (1 + 1e-10 * (H > 40))")
    gate = f'[[gate]]\ncommand = "{command}"\nquantity = "load"\nsignature = "rho, H, a"\npoints = 200\nmax_ulp = 4\n'
    gate += "".join(f'{name} = "{typed}"\n' for name, typed in REGION.items())
    for addition, passes in (
        ("", False),
        ('ranges = [{ H = "45:50", max_ulp = 1e7 }]', False),
        ('ranges = [{ H = "40:50", max_ulp = 1e7 }]', True),
        ('known = [{ H = "40:50", reason = "planted" }]', True),
    ):
        Path("gates.toml").write_text(gate + addition)
        assert verify.run_gates()[0].passed == passes, addition
    verify.run_gates(baseline="b.json", update=True)
    assert verify.run_gates(baseline="b.json")[0].passed
    program("a * rho / H * (1 + 1e-15)")
    assert "got worse" in " ".join(breach.statement for breach in verify.run_gates(baseline="b.json")[0].breaches)


def test_a_first_gate_is_written_with_every_argument():
    words = ["--quantity", "load", "--signature", "rho, H, a", "--a", "1:4", "--H", "2:3", "--rho", "2,3"]
    assert main(["gate", "--init", "--command", program("a * rho / H"), "--points", "100", *words]) == 0
    assert 'H = "2:3"' in Path("gates.toml").read_text()


def test_the_strategies_give_whole_points():
    @settings(max_examples=20, derandomize=True, database=None)
    @given(verify.strategies.points("load", **REGION))
    def inside(point):
        a, height, rho = point
        assert 1 <= a <= 100 and 2 <= height <= 50 and 1 <= rho <= 10

    inside()


def test_a_comparison_counts_and_plots_in_the_plane():
    found = verify.compare(right, spoilt, quantity="load", a="1,2,30", H="10,45", rho="1,5", out="out")
    assert (found.points, found.worse, found.same) == (12, 6, 6)
    assert {"rho_band", "a_range"} <= set(found.summary) and found.to_json()["regressions"][0]["new"]["H"] == 45
