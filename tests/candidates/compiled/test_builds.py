"""What is judged is what the compiler makes now, and its digest is that of the build."""

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

import verify
from verify.candidates.compiled.builds import Recipe
from verify.errors import InputError

from serving import call, spec_of, write
from support import needs_library, needs_program

slow, rust, fortran = pytest.mark.slow, needs_program("rustc"), needs_program("gfortran")
CALLS_G = {"a.c": "double g(void); double f(double x) { return g(); }", "g.c": "double g(void) { return @; }"}
CRATE = {"a.rs": "extern crate g; fn f(x: f64) -> f64 { g::g() }", "g.rs": "pub fn g() -> f64 { @.0 }"}
RLIB = "rustc --crate-type=rlib g.rs --out-dir l"
HALF = "double f(double x) { return x / 2; }"


def case(files, before="", cflags=None, *marks, **variables):
    return pytest.param(files, before, cflags, variables, marks=marks)


@pytest.mark.parametrize(
    ("files", "before", "cflags", "variables"),
    [
        case(CALLS_G, "gcc -c -fPIC g.c && (test -f g.a || ar rcT g.a g.o)", "g.a"),
        case(CALLS_G, "gcc -shared -fPIC g.c -o libg.so", "-L. -lg", slow),
        case({"a.c": "double f(double x) { return N; }", "flags": "-DN=@"}, "", "@flags", slow),
        case(
            {"a.c": "#include <n.h>\ndouble f(double x) { return N; }", "i@/n.h": "#define N @"},
            "",
            None,
            slow,
            CPATH="i@",
        ),
        case(
            {"a.rs": 'fn f(x: f64) -> f64 { option_env!("N").unwrap().parse().unwrap() }'}, "", None, slow, rust, N="@"
        ),
        case({"a.rs": 'fn f(x: f64) -> f64 { include_str!("n").parse().unwrap() }', "n": "@"}, "", None, slow, rust),
        case(CRATE, RLIB, "-L l", slow, rust),
        case({"s/a.rs": CRATE["a.rs"], "g.rs": CRATE["g.rs"]}, RLIB, "--extern=g=l/libg.rlib", slow, rust),
        case(
            {"a.f90": "function f(x)\nuse &\n b\nf = c\nend\n", "b.f90": "module b\nreal, parameter :: c = @\nend\n"},
            *("gfortran -c b.f90", None, slow, fortran),
        ),
    ],
)
def test_any_change_to_what_is_built_is_judged_and_changes_the_digest(monkeypatch, files, before, cflags, variables):
    digests = set()
    for number in "12":
        write({name.replace("@", number): text.replace("@", number) for name, text in files.items()})
        for name, text in variables.items():
            monkeypatch.setenv(name, text.replace("@", number))
        subprocess.run(before, shell=True, check=True)
        results, ran = call(spec_of(f"{next(iter(files))}:f", k=0, cflags=cflags), [0], [1])
        assert results.values[0] == int(number)
        digests.add(ran.digest)
    assert len(digests) == 2


@pytest.mark.parametrize(
    ("file", "code", "cflags"),
    [
        ("a.c", "double f(double x) { return *(volatile char *)(__TIME__ + 7) * x; }", "-g"),
        pytest.param("a.cpp", HALF, "-g -flto", marks=slow),
        pytest.param("a.f90", "function f(x)\nf = x\nend\n", "-g -fcheck=all", marks=[slow, fortran]),
        pytest.param("a.rs", "fn f(x: f64) -> f64 { x }", "-g", marks=[slow, rust]),
    ],
)
def test_two_builds_of_one_source_have_one_digest(file, code, cflags):
    write({file: code})
    assert len({spec_of(f"{file}:f", k=0, cflags=cflags).built.digest for _ in range(2)}) == 1


@slow
def test_a_command_builds_once_for_all_its_gates_and_workers_and_leaves_nothing(cli, monkeypatch):
    crashing = "#include <stdlib.h>\ndouble f(double x) { if (x == 2) abort(); return 1; }"
    gate = '[[gate]]\nname = "{}"\ncandidate = "a.c:f"\nquantity = "iv"\nk = 0\nnu = 0\nmax_ulp = 1\n'
    write({"a.c": crashing, "gates.toml": gate.format(1) + gate.format(2), "tmp/keep": ""})
    write({"cc.sh": f'echo "$@" >> {os.path.abspath("log")}; exec gcc "$@"'})
    monkeypatch.setenv("CC", f"sh {os.path.abspath('cc.sh')}")
    monkeypatch.setenv("TMPDIR", os.path.abspath("tmp"))
    monkeypatch.setattr(tempfile, "tempdir", None)
    audit = "audit a.c:f --quantity iv --k 0 --no-report --nu"
    for line in ("gate", f"{audit} 1,2,3", f"{audit} 3:4 --points 200000 --jobs 2"):
        Path("log").write_text("")
        assert cli(line).status == 0
        assert Path("log").read_text().count(" -o ") == 2  # the probe of its types, and the library
        assert os.listdir("tmp") == ["keep"]


@pytest.mark.parametrize(
    ("compiler", "cflags"),
    [
        ("gcc", "@flags"),
        ("gcc -Ofast", ""),
        pytest.param("gcc", "-funsafe-math-optimizations", marks=slow),
        pytest.param("gcc", "-ffast-math -fno-fast-math", marks=slow),
        pytest.param("clang", "-ffp-model=fast", marks=slow),
        pytest.param("clang -Ofast", "", marks=slow),
    ],
)
def test_subnormals_are_flushed_just_as_in_a_program_with_the_same_flags(monkeypatch, compiler, cflags):
    if not shutil.which(compiler.split()[0]):
        pytest.skip(f"{compiler} is not installed")
    main = "volatile double x = 1e-310; volatile union { double y; long long bits; } u;"
    write({"a.c": f"{HALF} {main} int main(void) {{ u.y = f(x); return !u.bits; }}", "flags": "-ffast-math"})
    subprocess.run(f"{compiler} {cflags} a.c -o a", shell=True, check=True)
    monkeypatch.setenv("CC", compiler)
    assert (call(spec_of("a.c:f", k=0, cflags=cflags), [0], [1e-310])[0].values[0] == 0) == subprocess.call("./a")


@needs_library("libstdc++")
@pytest.mark.parametrize(("compiler", "words"), [("nosuch", "CXX names nosuch"), ("g++ -fnosuch", "-fnosuch")])
def test_a_short_name_refuses_a_compiler_that_does_not_work(cli, monkeypatch, compiler, words):
    monkeypatch.setenv("CXX", compiler)
    assert cli("audit libstdc++.cyl_bessel_i").refused(words)


@slow
@needs_library("libstdc++")
def test_a_short_name_is_built_with_the_flags_in_cxx(monkeypatch):
    assert verify.audit("libstdc++.cyl_bessel_i", k=1, nu=1e-310).max_ulp < 100
    monkeypatch.setenv("CXX", "g++ -ffast-math")
    worst = verify.audit("libstdc++.cyl_bessel_i", k=1, nu=1e-310).measurements[0].worst
    assert worst.row["ulp"] > 1e9 and "-ffast-math" in worst.snippet[1][0]


@slow
@needs_library("libstdc++")
def test_a_short_name_refuses_a_quantity_of_more_arguments(cli):
    assert cli("audit libstdc++.cyl_bessel_i --quantity de_dt").refused("does not take the 6 arguments of de_dt")


def test_the_symbol_that_the_linker_of_macos_misses_is_named():
    said = 'Undefined symbols for architecture arm64:\n  "_g", referenced from:\nclang: error: linker command failed'
    with pytest.raises(InputError, match="undefined reference to _g"):
        Recipe("a.c", "sh", ("-c", "cat >&2; exit 1"), said).output()


@slow
@pytest.mark.parametrize(("version", "factor", "resumes"), [(3, 1, True), (3, 2, False), (2, 1, True), (2, 2, False)])
def test_a_sweep_of_compiled_code_is_resumed_only_if_the_code_is_the_same(version, factor, resumes):
    def stop(label, done, total):
        raise KeyboardInterrupt

    options = {"quantity": "iv", "k": 0, "nu": "1:2", "points": 150_000, "out": "out", "brief": True}
    write({"a.c": '#include "n.h"\ndouble f(double x) { return N * x; }', "n.h": "#define N 1"})
    with pytest.raises(KeyboardInterrupt):
        verify.audit("a.c:f", progress=stop, **options)
    [path] = Path("out").glob("*.npz")
    if version == 2:  # its digest was that of the inputs
        stored = dict(np.load(path))
        about = json.loads(str(stored["about"])) | {"format_version": 2, "digest": "0" * 64}
        np.savez(path, **stored | {"about": json.dumps(about)})
    write({"n.h": f"#define N {factor}"})
    seen = []
    verify.audit("a.c:f", resume=True, progress=lambda label, done, total: seen.append(done), **options)
    assert seen[0] == (2 if resumes else 1)
