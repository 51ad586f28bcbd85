"""Two trees that differ only behind the file that is named. The old gives 1, which is right, and the new 2."""

import os
import subprocess
import sys
import venv
from pathlib import Path

import pytest

import verify

from serving import reproduced, spec_of, write
from support import needs_program

AT_ZERO = {"quantity": "iv", "k": 0, "nu": 0}
FLAGS = "--quantity iv --k 0 --nu 0"
USES = "from pkg.helper import N\nf = lambda k, x: N + 0 * x"
PACKAGE = {"pkg/__init__.py": "", "pkg/b.py": USES, "pkg/helper.py": "N = @"}
C_FILE = '#include "h.h"\ndouble f(double x) { return N; }'
slow = pytest.mark.slow


@pytest.fixture
def trees(monkeypatch):
    def make(files, old="old"):
        for tree, number in ((old, "1"), ("new", "2")):
            write({f"{tree}/{name}": text.replace("@", number) for name, text in files.items()})
        monkeypatch.chdir("new")

    return make


def got(result):
    return [float(side.measurements[0].worst.got) for side in (result.old, result.new)]


def case(name, files, *marks, cflags=None, **variables):
    return pytest.param(name, files, cflags, variables, marks=marks)


@pytest.mark.parametrize(
    ("name", "files", "cflags", "variables"),
    [
        case("pkg/b.py", PACKAGE),
        case("pkg/b.py", {"pkg/b.py": USES, "pkg/helper.py": "N = @"}, slow),
        case("src/pkg/b.py", {f"src/{name}": text for name, text in PACKAGE.items()}, slow, PYTHONPATH="src"),
        case("tools/b.py", {"tools/b.py": USES, "lib/pkg/helper.py": "N = @"}, slow, PYTHONPATH="lib"),
        case("b.py", {"b.py": "def f(k, x):\n    import h\n    return h.N + 0 * x", "h.py": "N = @"}, slow),
        case("p/b.py", {"p/b.py": "f = lambda k, x: float(open('data/n').read()) + 0 * x", "data/n": "@"}),
        case("R/a.R", {"R/a.R": 'source("h.R"); f <- function(n, x) N', "h.R": "N <- @"}, slow, needs_program("R")),
        case(
            "a.js",
            {"a.js": "const f = (n, x) => require('h') * require('fs').readFileSync('n')", "n": "@"}
            | {"lib/h.js": "module.exports = 1 / @ * @"},
            slow,
            needs_program("node"),
            NODE_PATH="lib",
        ),
        case("src/a.c", {"src/a.c": C_FILE, "include/h.h": "#define N @"}, cflags="-Iinclude"),
        case("a.c", {"a.c": C_FILE, "i/h.h": "#define N @"}, slow, CPATH="i"),
        case("a.c", {"a.c": C_FILE, "i/h.h": "#define N @", "flags": "-Ii"}, slow, cflags="@flags"),
        case("a.c", {"a.c": C_FILE, "h.h": "extern int N;", "n.c": "int N = @;"}, slow, cflags="n.c"),
        case(
            "s/a.f90",
            {"s/a.f90": "real(8) function f(x)\nreal(8) x\ninclude 'b.inc'\nend\n", "b.inc": "f = @\n"},
            slow,
            needs_program("gfortran"),
        ),
    ],
)
def test_each_side_runs_its_own_tree(trees, monkeypatch, name, files, cflags, variables):
    trees(files)
    for variable, folder in variables.items():
        monkeypatch.setenv(variable, os.path.abspath(folder))
    if "PYTHONPATH" in variables:
        monkeypatch.syspath_prepend(os.environ["PYTHONPATH"])
    result = verify.compare(f"../old/{name}:f", f"{name}:f", cflags=cflags, **AT_ZERO)
    assert got(result) == [1, 2] and result.worse == 1


@slow
def test_trees_are_told_apart_from_above_and_within_and_in_one_process(trees, monkeypatch):
    trees(PACKAGE, old="new/before")
    assert got(verify.compare("before/pkg/b.py:f", "pkg/b.py:f", isolate=False, **AT_ZERO)) == [1, 2]
    monkeypatch.syspath_prepend(os.getcwd())
    monkeypatch.chdir("..")
    assert got(verify.compare("new/before/pkg/b.py:f", "new/pkg/b.py:f", **AT_ZERO)) == [1, 2]


@slow
def test_an_audit_a_gate_and_a_reproducer_run_the_same_tree(trees, cli):
    trees(PACKAGE | {"pkg/helper.py": "N = float(open('n').read())", "n": "@"})
    assert verify.audit("../old/pkg/b.py:f", **AT_ZERO).max_ulp == 0
    assert reproduced(spec_of(f"../old/pkg/b.py:f@{sys.executable}"), 0, 0) == 1
    gate = '[[gate]]\nname = "g"\ncandidate = "pkg/b.py:f"\nquantity = "iv"\nk = 0\nnu = 0\nmax_ulp = 1\n'
    write({"gates.toml": gate, "../old/gates.toml": gate})
    assert (cli("gate ../old/gates.toml").status, cli("gate").status) == (0, 1)


def test_an_installed_module_is_not_shadowed_by_the_checkout():
    venv.create("env", symlinks=True)
    (installed,) = Path("env").glob("lib/*/site-packages")
    write({installed / "mylib.py": "f = lambda k, x: 1.0", "mylib.py": "f = lambda k, x: 2 + 0 * x"})
    assert got(verify.compare("mylib:f@env", "mylib:f", **AT_ZERO)) == [1, 2]
    assert reproduced(spec_of("mylib:f@env"), 0, 0) == 1


@slow
@needs_program("gcc")
def test_two_libraries_of_one_soname_each_load_their_own(trees, monkeypatch):
    trees(
        {"g.c": "double g(void) { return @; }", "f.c": "double g(void); double f(double k, double x) { return g(); }"}
    )
    build = "gcc -shared -fPIC g.c -o libg.so -Wl,-soname,libg.so && gcc -shared -fPIC f.c -o libf.so -L. -lg"
    for tree in ("../old", "."):
        subprocess.run(build, shell=True, check=True, cwd=tree)
    monkeypatch.setenv("LD_LIBRARY_PATH", os.getcwd())
    assert got(verify.compare("../old/libf.so:f", "./libf.so:f", **AT_ZERO)) == [1, 2]


def test_a_side_that_still_reaches_into_the_other_tree_is_refused(trees, cli):
    forced = f"import sys\nsys.path.insert(0, {os.path.abspath('new')!r})\n"
    trees(PACKAGE | {"pkg/b.py": forced + USES})
    assert cli(f"compare ../old/pkg/b.py:f pkg/b.py:f {FLAGS}").refused("not its own ../old/pkg/helper.py")


def test_identical_results_name_the_files_that_each_side_loaded(trees):
    trees(PACKAGE | {"pkg/helper.py": "N = 1"})
    result = verify.compare("../old/pkg/b.py:f", "pkg/b.py:f", **AT_ZERO)
    for text in (repr(result), result.to_markdown()):
        assert "old loaded ../old/pkg/b.py" in text and "../old/pkg/helper.py" in text and "new loaded pkg/b.py" in text
    loaded = result.to_json()["loaded"]
    assert os.path.abspath("pkg/helper.py") in set(loaded["new"]) - set(loaded["old"])


@slow
def test_a_search_path_into_one_tree_is_refused_from_above_both(trees, cli, monkeypatch):
    trees({"tools/b.py": USES, "lib/pkg/helper.py": "N = @"})
    monkeypatch.syspath_prepend(os.path.abspath("lib"))
    monkeypatch.chdir("..")
    assert cli(f"compare old/tools/b.py:f new/tools/b.py:f {FLAGS}").refused("not its own old/lib/pkg/helper.py")


@slow
@needs_program("node")
def test_a_wrapper_may_load_the_file_whose_name_it_has():
    write({"a.js": "exports.f = (n, x) => 1", "test/a.js": "exports.f = (n, x) => 2 * require('../a.js').f(n, x)"})
    assert got(verify.compare("a.js:f", "test/a.js:f", **AT_ZERO)) == [1, 2]
