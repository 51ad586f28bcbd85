import re
import runpy
import shutil
import tomllib
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import verify
from verify.auditing import tally
from verify.auditing.job import Options
from verify.gate.config import parse_gates
from verify.gate.first_file import write_first_file
from verify.gate.running import run_gate
from verify.running.runner import Runner

from support import FIXTURES

pytestmark = pytest.mark.slow

CODE = Path(__file__).with_name("spoilt_code.py")
spoilt, two_holes, scattered, sloped, nowhere_right = map(
    runpy.run_path(str(CODE)).get, ["spoilt", "two_holes", "scattered", "sloped", "nowhere_right"]
)


@cache
def first_text(candidate, **options):
    path = Path("first.toml")
    name = candidate if isinstance(candidate, str) else f"{CODE}:{candidate.__name__}"
    write_first_file(path, name, Options.of(**{"points": 1000, "nu": "1e-3:1e4"} | options), Runner())
    text = path.read_text()
    path.unlink()
    return text


def written(candidate, **options):
    return tomllib.loads(first_text(candidate, **options))["gate"][0]


def passes(text, function=None, seed=0):
    """Whether the gate passes at this seed, in this process, and with `function` as its candidate."""
    (gate,) = parse_gates(text.replace("seed = 0", f"seed = {seed}"), Path("gates.toml"))
    spec = replace(gate.job.spec, isolate=False)
    spec = replace(spec, kind="python", target=function) if function else spec
    return run_gate(replace(gate, job=replace(gate.job, spec=spec)), Runner()).passed


def test_two_failing_points_are_two_known_points():
    (known,) = written(two_holes, quantity="ive", k="0:5")["known"]
    assert known == {"kind": "nan", "nu": "1,256", "reason": "nan when this gate was made"}


def test_a_bad_corner_loosens_nothing_else():
    gate = written(spoilt, quantity="ive", k="0:7")
    assert [(known["kind"], known["k"], known["nu"]) for known in gate["known"]] == [("digits", "4:7", "0.001:0.0123")]
    assert {entry["nu"] for entry in gate["ranges"] if entry["max_ulp"] > 3000} == {"300.00000000000006:10000"}
    text = first_text(spoilt, quantity="ive", k="0:7")
    assert all(passes(text, spoilt, seed) for seed in range(10, 15))
    assert not passes(text, lambda k, nu: 0.95 * spoilt(k, nu))
    assert not passes(text, lambda k, nu: spoilt(k, nu) * np.where((k > 3) & (nu > 300), 1 + 1e-7, 1))
    assert not passes(text, lambda k, nu: spoilt(k, nu) * np.where((k > 3) & (nu == 0.0123), 1.5, 1))  # <= for <


@settings(max_examples=25)
@given(st.floats(-10, 12.3), st.sampled_from([1 + 1e-12, 1 - 1e-12, 0.95]), st.integers(0, 99))
def test_scaling_the_results_over_any_octave_turns_the_first_gate_red(start, factor, seed):
    def scaled(k, nu):
        return spoilt(k, nu) * np.where((nu >= 2**start) & (nu <= 2 ** (start + 1)), factor, 1)

    assert not passes(first_text(spoilt, quantity="ive", k="0:7"), scaled, seed)


@settings(max_examples=12)
@given(st.floats(-1000, 28))
def test_a_few_points_on_a_wide_range_still_guard_every_octave(start):
    def scaled(k, nu):
        return special.ive(k, nu) * np.where((nu >= 2**start) & (nu <= 2 ** (start + 1)), 1 + 1e-12, 1)

    assert not passes(first_text("scipy.special:ive", k="0:3", nu="0:inf", points=20), scaled)


def test_an_edge_that_moves_is_bisected_at_each_order():
    text = first_text(sloped, quantity="ive", k="0:4")
    known = [(entry["k"], entry["nu"]) for entry in tomllib.loads(text)["gate"][0]["known"]]
    assert known == [("3", "300:10000"), ("4", "400:10000")] and passes(text, sloped, 1)
    assert not passes(text, lambda k, nu: np.where((k == 4) & (nu == 400), np.nan, sloped(k, nu)))


def test_a_fault_at_real_orders_is_held_closely():
    text = first_text(sloped, quantity="ive", k="0:4", real_orders=True)
    assert all(passes(text, sloped, seed) for seed in range(10, 13))
    assert not passes(text, lambda k, nu: sloped(k, nu) * np.where((k > 2.3) & (nu > 100 * k), np.nan, 1))


@pytest.mark.parametrize(
    ("candidate", "options"),
    [
        ("scipy.special:ive", {"k": "0:3", "nu": "0:inf", "points": 20}),
        ("scipy.special:iv", {"k": "45:50", "nu": "1e-7:1000"}),
        ("recipe", {"k": "0:8", "dtype": "float32"}),
        ("king-hele-large", {"e": "0.1:0.3", "nu": "10:1000"}),
        ("scipy.special:ive", {"nu": "1e-9,1,2"}),
    ],
)
def test_unchanged_code_stays_green_at_other_seeds(candidate, options):
    text = first_text(candidate, **options)
    assert all(passes(text, seed=seed) for seed in range(10, 13)) and "max_failures" not in text


def test_scattered_failures_are_counted_and_hide_no_region():
    text = first_text(scattered, quantity="ive", k="0:1", points=3000)
    assert "max_points" in text and text.count("\n") < 40 and passes(text, scattered, 10)
    assert not passes(text, lambda k, nu: np.where((nu > 1) & (nu < 2), np.nan, scattered(k, nu)))


def test_no_gate_is_written_for_code_that_is_nowhere_right():
    with pytest.raises(verify.InputError, match="no gate was written"):
        first_text(nowhere_right, quantity="ive", k=0)


def test_a_file_of_results_gets_known_points_and_its_column(cli):
    Path("r.csv").write_text("k,nu,value\n0,1,1.2660658777520084\n0,2,nan\n0,3,4.8807925000000001\n0,4,99.0\n")
    assert cli("gate --init r.csv --quantity iv --column value").status == cli("gate").status == 0
    (gate,) = tomllib.loads(Path("gates.toml").read_text())["gate"]
    assert gate["column"] == "value" and [known["nu"] for known in gate["known"]] == ["2", "4"]
    assert gate["max_ulp"] == 1 and [entry["nu"] for entry in gate["ranges"]] == ["3"]


def test_ranges_judge_every_point_where_only_a_sample_is_kept(monkeypatch):
    monkeypatch.setattr(tally, "KEEP_ALL", 100)
    monkeypatch.setattr(tally, "SAMPLE", 10)
    text = '[[gate]]\ncandidate = "recipe"\nk = 0\nnu = "1:9"\npoints = 2000\nmax_ulp = 100\n'
    text += 'ranges = [{ nu = "4:9", max_ulp = 1e9 }]'

    def poor(k, nu):
        return special.i0e(nu) * np.where(nu > 4, 1 + 1e-9, 1)

    assert passes(text, poor)
    assert not passes(text, lambda k, nu: poor(k, nu) * np.where(nu == 2, 1 + 1e-12, 1))


def test_version_2_gate_files_open(cli):
    shutil.copytree(FIXTURES / "gates-2", "stored")
    run = cli("gate stored/gates.toml")
    assert run.status == 0 and "still there" in run.out and "has no bound" in run.out and "1 warning" in run.out


def test_version_3_gate_files_and_version_2_baselines_open_with_the_same_counts(cli):
    shutil.copytree(FIXTURES / "gates-3", "stored")
    run = cli("gate stored/gates.toml --baseline stored/baseline.json")
    assert run.status == 0 and run.out.count("still there") == 2 and "warning" not in run.out
    text = Path("stored/gates.toml").read_text()
    Path("stored/gates.toml").write_text(re.sub(r"max_points = (\d+)", lambda m: f"max_points = {int(m[1]) - 1}", text))
    assert cli("gate stored/gates.toml").out.count("above max_points") == 2


@pytest.mark.parametrize("order", [1, 3, 17, 39])
def test_an_octave_at_a_single_order_turns_the_first_gate_red(order):
    def scaled(k, nu):
        return special.ive(k, nu) * np.where((k == order) & (nu >= 4) & (nu <= 8), 1 + 1e-12, 1)

    text = first_text("scipy.special:ive", k="0:40", nu="1:100", points=20)
    assert passes(text) and not passes(text, scaled)


@pytest.mark.parametrize(
    "fault",
    [
        "nu == 0",
        "nu < 0",
        "(nu < 0) & (nu > -2.3e-308)",
        "nu == 5e-324",
        "nu == np.finfo(float).max",
        "nu == -np.inf",
        "(nu > 1e200) & (nu < 2e200)",
        "(nu < -3) & (nu > -6)",
    ],
)
def test_with_no_range_a_first_gate_guards_the_whole_domain(fault):
    text = first_text("scipy.special:i0e", nu=None)
    assert 'nu = "-inf:inf"' in text and "known" not in text
    assert not passes(text, lambda nu: np.where(eval(fault, {"nu": nu, "np": np}), -1, special.i0e(nu)))


def test_a_function_that_is_not_real_below_zero_is_guarded_from_zero():
    assert written("scipy.special:k0e", nu=None)["nu"] == "0:inf"


@pytest.mark.parametrize(
    ("candidate", "options"),
    [("scipy.iv", {}), ("scipy.kv", {}), ("scipy.ive", {"k": "-50:0", "real_orders": True})],
)
def test_the_first_gate_of_a_real_library_is_short_and_green_at_other_seeds(candidate, options):
    text = first_text(candidate, nu=None, points=None, **options)
    assert text.count("\n") <= 40 and all(passes(text, seed=seed) for seed in range(1, 7))


def test_beside_a_zero_the_error_is_scaled_and_a_fault_there_still_shows():
    def logarithm(k, nu):
        return np.log(special.i1(nu))

    Path("log.py").write_text("import numpy, scipy.special\ndef f(k, nu): return numpy.log(scipy.special.i1(nu))")
    text = first_text("log.py:f", quantity="log_iv", k=1, nu="1:2")
    assert "scale_near_zeros = true" in text and "known" not in text
    assert all(passes(text, logarithm, seed) for seed in range(1, 31))
    assert not passes(text, lambda k, nu: logarithm(k, nu) + 1e-12 * (abs(logarithm(k, nu)) < 0.01))


def test_code_that_hangs_or_crashes_far_out_gets_a_gate_that_says_so(cli):
    Path("far.c").write_text(
        "#include <stdlib.h>\ndouble f(double x) { if (x < 0) abort(); volatile double t = 1, s = 1;\n"
        "for (int j = 1; !(t < s * 1e-17); ++j) s += t *= x * x / (4.0 * j * j); return s; }"
    )
    run = cli("gate --init far.c:f --quantity iv --k 0 --points 500")
    assert run.status == 0 and "crashes" in run.err and "hangs" in run.err
    known = {entry["kind"]: entry["nu"] for entry in tomllib.loads(Path("gates.toml").read_text())["gate"][0]["known"]}
    # The loop first hangs at 752.56, where a term overflows before the sum does. Results are finite up to 713.99.
    assert known["crash"] == "-inf:-5e-324" and 714 < float(known["timeout"].removesuffix(":inf")) < 752.56
    assert cli("gate").status == 0


def test_a_guess_at_the_arguments_is_written_down_and_a_gate_takes_none(cli):
    Path("m.c").write_text("double f(double a, double b) { return a + 1 + b * b / 4; }")
    assert cli("gate --init m.c:f --quantity iv --k 0 --nu 1e-9,1e-8").status == 0
    text = Path("gates.toml").read_text()
    Path("gates.toml").write_text(text.replace('signature = "k, nu"\n', ""))
    assert cli("gate").refused('add signature = "k, nu"')


def test_a_steady_fault_of_a_tenth_may_not_double():
    def off(share):
        return lambda k, nu: special.i0e(nu) * np.where(nu > 10, 1 - share, 1)

    source = "import numpy, scipy.special\ndef f(k, nu): return scipy.special.i0e(nu) * numpy.where(nu > 10, 0.9, 1)"
    Path("tenth.py").write_text(source)
    text = first_text("tenth.py:f", quantity="ive", k=0)
    assert all(passes(text, off(0.1), seed) for seed in range(1, 6))
    assert not passes(text, off(0.2)) and not passes(text, off(0.99))
