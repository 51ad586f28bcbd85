from pathlib import Path

import pytest

import verify
from verify.candidates.workers import timeouts

FAULTS = {
    "os._exit(0)": "crash",
    "sys.exit(3)": "crash",
    "os.abort()": "crash",
    "ctypes.string_at(0)": "crash",
    "raise KeyboardInterrupt": "crash",
    "raise MemoryError": "exception",
    "time.sleep(1000)": "timeout",
}


def audit(fault, condition, **options):
    Path("bad.py").write_text(
        "import ctypes, os, sys, time\nimport numpy as np\n"
        f"def f(k, nu):\n    os.write(1, b'noise')\n    if np.any({condition}):\n  "
        f"      {fault}\n    return np.i0(nu)\n"
    )
    return verify.audit(
        "bad.py:f", **{"quantity": "iv", "k": 0, "nu": "1:10", "points": 150, "isolate": True, "timeout": 1} | options
    )


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_costs_only_the_points_that_cause_it(fault, capfd):
    points = audit(fault, "nu == 8" if FAULTS[fault] == "timeout" else "nu > 8").points
    causes = points["nu"] == 8 if FAULTS[fault] == "timeout" else points["nu"] > 8
    assert causes.any() and list(points["failure"]) == [FAULTS[fault] if cause else "" for cause in causes]
    assert points["ulp"].max() < 8 and capfd.readouterr().out == ""


@pytest.mark.parametrize("fault", ["os.abort()", "time.sleep(1000)"])
def test_the_audit_finishes_when_every_point_fails(fault, monkeypatch):
    monkeypatch.setattr(timeouts, "HOPELESS_SECONDS", 0)
    monkeypatch.setattr(timeouts, "HOPELESS_POINTS", 10)
    result = audit(fault, "True", points=20_000, timeout=0.2, out="out")
    assert (result.failures, result.max_ulp) == (20_000, None)
    assert any("without being tried" in note for note in result.notes)


def test_a_crash_that_only_a_batch_causes_is_not_lost():
    result = audit("os.abort()", "np.size(nu) > 100")
    assert result.failures == 1 and "on a batch" in result.notes[0]


def test_slow_code_is_no_timeout():
    assert audit("time.sleep(0.01 * np.size(nu))", "True").failures == 0


def test_a_crash_on_import_is_bad_input(cli):
    Path("bad.py").write_text("import os\nos.abort()")
    assert cli("audit bad.py:f --quantity iv").refused("cannot load", "signal 6")
