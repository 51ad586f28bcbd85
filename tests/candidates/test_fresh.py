import contextlib
import ctypes
import hashlib
import importlib
import os
import py_compile
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy

import verify
from verify.auditing.chunks import open_candidate
from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.candidates import loading
from verify.candidates.naming import Command, identify

from support import compile_c, needs_library, needs_program

SHARED = ("-shared", "-fPIC")


def run(name, **options):
    """What the candidate returns at one point, and what it says that it ran."""
    job = plan(name, Options.of(**{"quantity": "iv", "k": 0} | options))
    with contextlib.closing(open_candidate(job)) as candidate:
        return candidate(np.zeros(1), np.ones(1)).values[0], candidate.ran()


def sha256(path):
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def returning(number, output, *flags, symbol="f"):
    compile_c(f"double {symbol}(double k, double x) {{ return {number}; }}", output, *SHARED, *flags)


@needs_program("gcc")
@pytest.mark.parametrize("how", ["linked anew", "overwritten", "held by the user"])
def test_a_rebuilt_library_is_the_one_judged(how):
    returning(1, "lib.so")
    if how == "held by the user":
        ctypes.CDLL("./lib.so")
    assert run("lib.so:f")[0] == 1
    returning(42, "new.so")
    shutil.copyfile("new.so", "lib.so") if how == "overwritten" else os.replace("new.so", "lib.so")
    assert run("lib.so:f") == (42, (os.path.realpath("lib.so"), None, sha256("lib.so")))


@needs_program("gcc")
def test_what_a_library_loads_is_current_and_its_own():
    found = []
    for folder, number in (("a", 1), ("a", 2), ("b", 3)):
        Path(folder).mkdir(exist_ok=True)
        returning(number, f"{folder}/libinner.so", symbol="g")
        if number != 2:
            code = "double g(double, double); double f(double k, double x) { return g(k, x); }"
            compile_c(code, f"{folder}/outer.so", *SHARED, f"-L{folder}", "-linner", "-Wl,-rpath,$ORIGIN")
        found.append(run(f"{folder}/outer.so:f"))
    assert [value for value, _ in found] == [1, 2, 3] and len({ran.digest for _, ran in found}) == 3


@needs_program("gcc")
@pytest.mark.parametrize("held", ["lib = ctypes.CDLL('./w.so'); g = lib.f", "g = ctypes.CDLL('./w.so').f"])
def test_a_library_behind_a_python_wrapper_is_current(held):
    Path("wrap.py").write_text(f"import ctypes\n{held}\ng.restype = ctypes.c_double\nf = lambda k, x: g() + 0 * x")
    for number in (1, 42):
        returning(number, "w.so")
        assert run("wrap.py:f")[0] == number


@needs_program("gcc")
def test_gsl_is_the_one_that_the_loader_would_take(monkeypatch):
    Path("lib").mkdir()
    code = 'const char *gsl_version = "2.99"; double gsl_sf_bessel_I0(double x) { return 42; }'
    compile_c(code, "lib/libgsl.so.99", *SHARED, "-Wl,-soname,libgsl.so.99")
    expected = (42, (os.path.realpath("lib/libgsl.so.99"), "2.99", sha256("lib/libgsl.so.99")))
    assert run("lib/libgsl.so.99:gsl_sf_bessel_I0") == expected
    monkeypatch.setenv("LD_LIBRARY_PATH", os.path.abspath("lib"))
    assert run("gsl.I0") == run("gsl.I0", isolate=True) == run("libgsl.so.99:gsl_sf_bessel_I0") == expected


@pytest.mark.parametrize(
    ("name", "isolate", "line"),
    [
        ("edited:f", False, "from edited_parts.one import N"),
        ("edited:f", True, "from edited_parts.one import N"),
        ("edited.py:f", False, "import edited_parts.one; N = edited_parts.one.N"),
        ("edited:f", False, "import importlib; N = importlib.import_module('edited_parts.' + 'one').N"),
    ],
)
def test_an_edit_counts_though_the_bytecode_looks_current(name, isolate, line):
    Path("edited.py").write_text(f"{line}\ndef f(k, x):\n    return N + 0 * x")
    Path("edited_parts").mkdir()
    Path("edited_parts/__init__.py").touch()
    Path("edited_parts/one.py").write_text("from .two import N")
    found = []
    for number in (1, 2, 2):
        Path("edited_parts/two.py").write_text(f"N = {number}")
        os.utime("edited_parts/two.py", (1e9, 1e9))
        if number == 1:
            py_compile.compile("edited_parts/two.py")
        found.append(run(name, isolate=isolate))
    assert [value for value, _ in found] == [1, 2, 2] and found[0][1] != found[1][1] == found[2][1]


def test_a_module_that_the_user_imported_before_an_edit_is_read_again(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("early.py").write_text("f = lambda k, x: 1 + 0 * x")
    importlib.import_module("early")
    Path("early.py").write_text("f = lambda k, x: 2 + 0 * x")
    assert run("early:f") == (2, (os.path.abspath("early.py"), None, sha256("early.py")))


def test_an_edit_reaches_every_module_that_shares_the_edited_one():
    for user in ("left", "right"):
        Path(f"{user}.py").write_text("from between import N\nf = lambda k, x: N + 0 * x")
    for number in (1, 2):
        Path("between.py").write_text(f"N = {number}")
        assert run("left:f")[0] == run("right:f")[0] == number


def test_modules_of_one_name_in_two_folders_are_told_apart():
    for number in (1, 2):
        Path(f"in{number}").mkdir()
        Path(f"in{number}/twin.py").write_text(f"f = lambda k, x: {number} + 0 * x")
        assert run("twin:f", folder=os.path.abspath(f"in{number}"))[0] == number


@needs_library("libstdc++")
def test_a_compiled_candidate_is_built_from_the_headers_that_are_there_now(monkeypatch):
    Path("include").mkdir()
    monkeypatch.setenv("CPLUS_INCLUDE_PATH", os.path.abspath("include"))
    for number in (1, 42):
        Path("include/cmath").write_text(
            "#include <bits/c++config.h>\n"
            f"namespace std {{ inline double cyl_bessel_i(double, double) {{ return {number}; }} }}\n"
        )
        assert run("libstdc++.cyl_bessel_i")[0] == number


def test_every_kind_says_what_ran():
    ran = run("scipy.iv")[1]
    assert ran == run("scipy.iv", isolate=True)[1] and ran[:2] == (scipy.special.__file__, scipy.__version__)
    assert run("power-series")[1].version == verify.__version__
    assert len({run(f)[1].digest for f in (lambda k, x: x + 1, lambda k, x: x + 2, lambda k, x: x + 2)}) == 2
    Path("p.sh").write_text("echo 1")
    before = run(Command("sh p.sh"))[1]
    Path("p.sh").write_text("echo 2")
    assert before.file == os.path.abspath("p.sh") and run(Command("sh p.sh"))[1].digest != before.digest
    Path("r.csv").write_text("k,nu,value\n0,0,1\n")
    assert open_candidate(plan("r.csv", Options.of(quantity="iv"))).ran() == (
        os.path.abspath("r.csv"),
        None,
        sha256("r.csv"),
    )


def test_without_worker_processes_a_candidate_runs_here_and_says_so(monkeypatch):
    monkeypatch.setattr(loading, "HAS_WORKERS", False)
    result = verify.audit("numpy.i0", nu="1:2", points=20, isolate=True)
    assert result.max_ulp < 16 and any("no worker processes" in note for note in result.notes)
    with pytest.raises(verify.InputError, match="POSIX") as refusal:
        verify.audit(command="cat", quantity="iv")
    assert "--" not in str(refusal.value)


def test_results_are_known_by_their_ending_or_their_folder():
    Path("folder").mkdir()
    Path("folder/In_d_d-d.parquet").touch()
    assert identify("folder", ".").kind == "results"
    for name in ("a.xlsx", "a.parquet", "a.json", "a.csv.gz"):
        with pytest.raises(verify.InputError, match="no such file"):
            identify(name, ".")
