import dataclasses
import math
import os
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import verify
from verify.fitting import fit as fitting
from verify.fitting import request, trial
from verify.fitting.languages import BY_ENDING, Head, language_of
from verify.fitting.proved import proved

needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
SMALL = "fit ive --k 0 --nu 1:3"


def parsed(quantity="ive", k=0, dtype=None, nu=None, max_ulp=None, name=None, out=None):
    return request.parse(quantity, k, dtype, nu, max_ulp, name, out)


@pytest.fixture
def no_long_work(monkeypatch):
    monkeypatch.setattr(fitting, "proved", lambda *_: pytest.fail("the fit began"))


@pytest.fixture
def short_hunt(monkeypatch):
    monkeypatch.setattr(trial, "HUNT_POINTS", 200)


@pytest.mark.parametrize(
    "line, words",
    [
        ("drag_e --k 0", "choose from iv, ive"),
        ("iv", "one order"),
        ("iv --k 0:3", "one order"),
        ("iv --k 0,1", "one order"),
        ("iv --k -1e-400", "from 0 to 1,000"),
        ("iv --k 1000.5", "from 0 to 1,000"),
        ("iv --k nan", "from 0 to 1,000"),
        ("iv --k 0 --dtype float16", "float64 or float32"),
        ("iv --k 0 --nu 2:1", "empty"),
        ("iv --k 0 --nu nan:1", "empty"),
        ("iv --k 0 --nu 1,2", "must be a range"),
        ("iv --k 0 --nu 1:1.00000001 --dtype float32", "must be a range"),
        ("kv --k 0 --nu -2:0", "not real"),
        ("iv --k 0.5 --nu -2:-1", "not real"),
        ("iv --k 0 --max-ulp 0.49", "below 0.5"),
        ("iv --k 0 --max-ulp nan", "positive"),
        ("iv --k 0 --name exp", "--name"),
        ("iv --k 0 --out i0.txt", "ending"),
        ("iv --k 0 --out math.py", "would hide"),
        ("iv --k 0 --out folder.c", "is a folder"),
        ("iv --k 0 --out new.c/", "is a folder"),
        ("iv --k 0 --out i0.c/inner.c", "cannot write"),
        (f"iv --k 0 --out {'long' * 80}.c", "cannot write"),
        ("iv --k 0 --out i0.c", "not written by verify fit"),
    ],
)
def test_bad_input_is_refused_before_the_long_work(line, words, cli, no_long_work):
    os.mkdir("folder.c")
    Path("i0.c").write_text(own := "// to do: verify fit iv --k 0 --name i0 --out i0.c\n")
    assert cli(f"fit {line}").refused(words)
    assert sorted(os.listdir()) == ["folder.c", "i0.c"] and Path("i0.c").read_text() == own


def test_a_name_comes_from_the_file_or_else_from_the_function():
    asked = [parsed(), parsed(out="src/i0e.c"), parsed(out="my-file.c"), parsed(name="f"), parsed("kv", 0.25, "float")]
    assert [(r.name, r.path.name) for r in asked] == [
        ("ive_0", "ive_0.c"), ("i0e", "i0e.c"), ("ive_0", "my-file.c"), ("f", "f.c"), ("kv_0p25f", "kv_0p25f.c")
    ]  # fmt: skip


def test_every_way_of_asking_has_one_command():
    ways = [parsed(), parsed(k="-0.0", dtype="double", nu="-inf:inf", out="a/ive_0.c"), parsed(out="it's */ ü.c")]
    assert {r.command for r in ways} == {"verify fit ive --k 0 --name ive_0 --out ive_0.c"}


def test_a_written_file_is_known_by_its_head_in_every_language():
    program = proved(parsed().function, 1.0, 1.5).program
    for ending, language in BY_ENDING.items():
        asked = parsed(k="1e-5", nu="-1.25e-100:1.25e100", max_ulp=12.5, out=f"a_{'long_' * 9}name{ending}")
        asked.path.write_text(language.write(program, asked.name, Head(1.0, asked.command)))
        assert request.command_in(asked.path) == asked.command


def test_the_order_and_the_ends_are_the_floats_that_the_same_digits_give():
    asked = parsed(k="0.3", dtype="float32", nu="0.1:0.7")
    assert (asked.function.k, *asked.ends) == tuple(map(float, np.float32([0.3, 0.1, 0.7])))
    assert "0.3000000119" in asked.notes[0] and not parsed(k="0.25").notes
    assert "--k 0.3 --dtype float32 --nu 0.1:0.7" in asked.command


def test_a_bound_that_cannot_be_proved_is_refused_and_leaves_nothing(cli):
    assert cli(f"{SMALL} --max-ulp 0.5 --out new/f.c").refused("the best bound that can is")
    assert not os.listdir()


@needs_gcc
@pytest.mark.slow
def test_the_command_in_the_head_writes_the_same_file_and_may_replace_it(cli, short_hunt):
    made = verify.fit("ive", k=1, nu=(-3, 3), out="src/i1e.c")
    assert made.path.read_text() == made.source and made.command in made.source
    assert 0.5 < made.measured_ulp <= made.proved_ulp and not made.notes
    with pytest.raises(dataclasses.FrozenInstanceError):
        made.proved_ulp = 0
    shutil.copy(made.path, "pasted.c")
    assert cli("fit ive --k 1 --out pasted.c").refused("not written by verify fit")
    Path("i1e.c").write_text(made.source + "// stale")
    again = cli("", *shlex.split(made.command)[1:], "--json").json
    assert Path("i1e.c").read_text() == made.source and again == made.to_json() | {"path": "i1e.c"}


@pytest.mark.slow
def test_without_a_toolchain_the_python_form_is_measured_and_a_note_says_so(cli, monkeypatch, short_hunt):
    monkeypatch.setenv("CC", "no-such-compiler")
    run = cli(SMALL)
    assert run.status == 0 and "measured in Python instead" in run.out and "no-such-compiler" in run.out
    assert "double ive_0" in Path("ive_0.c").read_text()


@needs_gcc
@pytest.mark.parametrize(
    "change, words",
    [
        ("nu == 2 ? right(nu) * (1 + 1e-14) : right(nu)", "at k = 1, nu = 2, above its bound"),
        pytest.param("nu == 3 ? NAN : right(nu)", "fails: nan at", marks=pytest.mark.slow),
        pytest.param("nu == nextafter(3, 4) ? 0.25 : right(nu)", "outside its range", marks=pytest.mark.slow),
        pytest.param("isnan(nu) ? 0 : right(nu)", "outside its range", marks=pytest.mark.slow),
        pytest.param("nu ? right(nu) : 0", "wrong sign", marks=pytest.mark.slow),
        pytest.param("missing", "did not run", marks=pytest.mark.slow),
    ],
)
def test_a_fault_planted_at_one_input_is_ours_and_no_file_is_written(change, words, cli, monkeypatch, short_hunt):
    c = language_of("f.c")
    write, wrapper = c.write, f"double ive_1(double nu) {{ return {change}; }}\n"
    monkeypatch.setattr(c, "write", lambda program, _, head: write(program, "right", head) + wrapper)
    run = cli("fit ive --k 1 --nu 0:3")
    assert (run.status, run.out, os.listdir()) == (1, "", []) and words in run.err


def test_both_sides_of_every_edge_are_tried():
    program = proved(parsed(dtype="float32").function, -math.inf, math.inf).program
    points = trial.delicate_points(program)
    for edge in np.float32([branch.below for branch in program.branches]):
        assert np.isin([edge, -edge, np.nextafter(edge, np.float32(0))], points).all()
    for branch in (branch for branch in program.branches if len(branch.rows) > 1):
        starts = ((branch.first + np.arange(1, len(branch.rows))) << branch.shift).view(float)
        assert np.isin(starts, points).all()
    assert np.isnan(points).any() and sorted(np.signbit(points[points == 0])) == [False, True]
