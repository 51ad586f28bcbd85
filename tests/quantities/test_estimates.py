"""Nothing passes, is blamed or is printed finer than an estimated reference knows."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import verify
from verify.auditing.checkpoint import Checkpoint
from verify.auditing.chunks import open_candidate, run_chunk
from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.cli import main
from verify.gate.running import run_gates
from verify.quantities import QUANTITIES, Quantity, register
from verify.quantities.argument import Argument
from verify.values.estimates import estimated

ERROR = 1e-8


def _estimate(k, nu):
    """It really is off by most of what it states, and knows nothing past 1,000."""
    return k * nu * (1 + 0.8 * ERROR * np.sin(nu)), np.where(nu > 1000, np.inf, ERROR)


PRODUCT = Quantity(
    name="product",
    meaning="k nu",
    arguments=(Argument("k", default_range="1:8"), Argument("nu", default_range="1:100")),
    limit=lambda *point: math.nan if any(isinstance(x, float) for x in point) else None,
    estimate=_estimate,
)
DEFINED = (PRODUCT,)
OPTIONS = {"quantity": "product", "points": 300, "nu": "1:100"}


def off_by(error):
    return lambda k, nu: k * nu * (1 + error)


@pytest.fixture(autouse=True)
def registered(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    register(__name__)
    yield
    del QUANTITIES[PRODUCT.name]


@pytest.mark.parametrize("run", [verify.audit, verify.hunt])
def test_right_code_is_neither_blamed_nor_called_correctly_rounded(run):
    result = run(off_by(0), **OPTIONS)
    (found,) = result.to_json()["results"]
    assert (found["max_ulp"], found["reference_error"], found["correctly_rounded"]) == (0, ERROR, None)
    assert all("no error was found" in str(finding) for finding in found["findings"])
    assert "agrees with the estimated reference to 1e-8" in " ".join(str(result).split())


def test_a_larger_error_is_measured():
    (found,) = verify.audit(off_by(1e-6), **OPTIONS).to_json()["results"]
    assert found["max_relative"] == pytest.approx(1e-6, abs=ERROR)


@pytest.mark.parametrize("limit", [{"max_ulp": 1e6}, {"p99_ulp": 4}, {"max_relative": ERROR}])
def test_a_limit_finer_than_the_reference_is_refused(limit):
    with pytest.raises(verify.InputError, match="finer than the reference"):
        verify.assert_accurate(off_by(0), **OPTIONS, **limit)


def test_an_error_that_the_reference_hides_does_not_pass():
    verify.assert_accurate(off_by(0), **OPTIONS, max_relative=3e-8)
    with pytest.raises(AssertionError, match="estimated reference may hide"):
        verify.assert_accurate(off_by(1.05e-7), **OPTIONS | {"nu": "1.5:1.6"}, max_relative=1e-7)
    with pytest.raises(verify.InputError, match="finer than the reference"):
        verify.assert_accurate(off_by(5), **OPTIONS | {"nu": "500:2000"}, max_relative=0.01)


def test_compare_calls_no_difference_below_the_error():
    assert verify.compare(off_by(1e-6), off_by(1e-6 + ERROR), **OPTIONS).to_json()["worse"] == 0
    counts = verify.compare(off_by(1e-6), off_by(2e-6), **OPTIONS).to_json()
    assert counts["worse"] == counts["points"]


def test_a_first_gate_can_be_judged_and_turns_red():
    Path("product.py").write_text("def f(k, nu): return k * nu\n")
    assert main(["gate", "--init", "product.py:f", "--quantity", "product", "--nu", "1:100", "--points", "200"]) == 0
    Path("product.py").write_text("def f(k, nu): return k * nu * 1.00001\n")
    assert main(["gate"]) == 1


def test_a_value_has_only_the_digits_that_are_known(capsys):
    assert main(["value", "product", "--k", "3", "--nu", "4", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert (document["value"], document["digits"], document["reference_error"]) == ("12.00000", 7, ERROR)
    number = verify.value("product", 3, 4)
    assert str(number) == "12.00000"
    for too_much in (
        lambda: f"{number:.12f}",
        lambda: verify.value("product", 3, 2000),
        lambda: verify.rounded("product", 3.0, 4.0),
        lambda: verify.table("product", "t.csv", points=5),
        lambda: verify.table("product", "t.npz", points=5, digits=5),
    ):
        with pytest.raises(verify.InputError, match=r"estimate|no digit"):
            too_much()
    assert verify.table("product", "t.csv", points=5, digits=7) and "an estimate" in Path("t.csv").read_text()


def test_a_checkpoint_keeps_the_error_and_is_dropped_when_what_defines_the_reference_changes(monkeypatch, tmp_path):
    job = plan(off_by(0), Options.of(**OPTIONS))
    code = open_candidate(job)
    checkpoint = Checkpoint(tmp_path, job, code)
    checkpoint.save(1, run_chunk(job, code, 0))
    assert checkpoint.load()[1].notes.reference_error == ERROR
    monkeypatch.setattr(Quantity, "given_digest", "edited")
    assert checkpoint.load() is None and "defines the reference has changed" in checkpoint.notes["resume"]


def test_a_baseline_blames_no_growth_below_the_error_and_tells_of_another_reference(monkeypatch):
    def gate(error, **how):
        Path("product.py").write_text(f"def f(k, nu): return k * nu * (1 + {error})\n")
        return run_gates("gates.toml", baseline="base.json", **how)[0]

    keys = 'candidate = "product.py:f"\nquantity = "product"\nnu = "1:100"\npoints = 100\nmax_relative = 1e-3'
    Path("gates.toml").write_text(f'[[gate]]\nname = "product"\n{keys}\n')
    assert gate(1e-6, update=True).passed and not gate(2e-6).passed
    monkeypatch.setattr(Quantity, "given_digest", "edited")
    verdict = gate(1e-6 + ERROR / 2)
    assert verdict.passed and "has changed since the baseline" in verdict.warnings[0]


def test_a_few_poorly_known_points_are_named_and_do_not_speak_for_the_rest():
    options = OPTIONS | {"nu": "1:1001"}
    (found,) = verify.audit(off_by(0), **options).to_json()["results"]
    assert (found["reference_error"], found["usual_reference_error"]) == (1, ERROR) and 0 < found["poorly_known"] < 15

    def gate(error, **how):
        Path("product.py").write_text(f"def f(k, nu): return k * nu * (1 + {error})\n")
        return run_gates("gates.toml", baseline="base.json", **how)[0]

    keys = 'candidate = "product.py:f"\nquantity = "product"\nnu = "1:1001"\npoints = 300\nmax_relative = 1e-6'
    Path("gates.toml").write_text(f'[[gate]]\nname = "product"\n{keys}\n')
    right = gate(0, update=True)
    assert right.passed and f"at {found['poorly_known']} of 300 points, so it was not judged" in right.warnings[0]
    assert "above max_relative" in gate("2e-6 * (nu < 2)").breaches[0].statement
    assert "got worse" in gate(1e-7).breaches[0].statement


def test_the_roundest_orbit_on_a_jump_of_the_density_is_unknown_and_others_are_well_known():
    def air(h_km):
        return 1e-9 * np.exp(-h_km / 50) * np.where(h_km < 300, 1, 0.99)

    options = Options.of(quantity="de_dt", signature="a, e, B", atmosphere=air, points=5)
    quantity = plan(lambda a, e, B: 0.0, options).spec.quantity
    given = {"a": 6_378_137 + np.array([3e5, 3.1e5]), "e": 1e-18, "B": 0.01, "mu": 3.986e14}
    given |= {"perigee_km": [300, 310], "apogee_km": [300, 310]}
    on_jump, beside = estimated(quantity, tuple(np.broadcast_to(given[name], 2) for name in quantity.names)).err
    assert on_jump == 1 and beside < 1e-9
