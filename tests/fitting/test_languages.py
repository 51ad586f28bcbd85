"""Each language's text is built with its real toolchain, and compared with an interpreter of the program."""

import functools
import math
import operator
import re
import runpy
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from verify.errors import InputError
from verify.fitting.design import design
from verify.fitting.functions import Function
from verify.fitting.languages import BY_ENDING, Head, language_of
from verify.fitting.program import Branch, Constant, Entry, Named, Operation, Operator, Program, X, bits_of, from_bits
from verify.fitting.proved import USUAL
from verify.floats import get_format
from verify.quantities import get_quantity

from support import VERIFY, needs_program

INF = math.inf
HEAD = Head(3.5, 'verify fit --out \'a*/b /* """ ??/\ncoding: nope\r\u2028\u202e\udc80 é' + " long" * 40 + "' \\")
FITS = {
    "scaled0": ("ive", 0, "float64", -INF, INF),
    "plain1": ("iv", 1, "float64", -INF, INF),
    "powers": ("kve", 0.3, "float64", -INF, 1.0),
    "log1": ("log_ive", 1, "float32", -INF, INF),
    "odd32": ("iv", 1, "float32", -100.0, INF),
    "steep": ("iv", 200, "float64", 3.0, 4.5),
    "pole": ("kv", 1, "float64", 0.0, 0.25),
    "one_branch": ("iv_ratio", 0.5, "float64", 100.0, 200.0),
    "Constant_": ("iv", 0, "float32", 1000.0, 2000.0),
}
WARNINGS = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Wdouble-promotion", "-Werror"]
OPERATIONS = {
    **dict(zip(Operator, (operator.add, operator.sub, operator.mul, operator.truediv, operator.neg), strict=False)),
    **{each: getattr(math, each.value) for each in (Operator.SQRT, Operator.EXP, Operator.LOG, Operator.POW)},
    Operator.MIN: min,
}


def awkward():
    """Groupings that no formula has today, extreme literals, and more rows than a statement of Fortran may hold."""
    a, b, c = map(Entry, range(3))
    t = Named("t", a - (b - X) - -X / (a * b) * (c / X))
    grouped = Branch("small", "", 1.0, -(t + Constant(-0.3)) * (X / (t / b)) - Constant(-2.0), ((0.1, 0.7, 1e22),))
    extremes = (5e-324, -1.5e-323, 2.225073858507201e-308, sys.float_info.min, sys.float_info.max, -0.0, 1e23, 1e16)
    rows = tuple((extremes[i % 8] if i < 8 else i / 7,) for i in range(512))
    table = Branch("middle", "", 16.0, Entry(0), rows, 45, bits_of(1.0) >> 45)
    branches = (grouped, table, Branch("infinity", "", INF, Constant(-INF)))
    return Program(get_quantity("iv"), 0.0, get_format("float64"), 1e-200, 17.0, False, branches, ((-2.0, 5e-324),))


@functools.cache
def programs():
    found = {
        name: design(Function(get_quantity(quantity), Fraction(k), get_format(fmt)), low, high, USUAL)
        for name, (quantity, k, fmt, low, high) in FITS.items()
    }
    return {**found, "awkward": awkward()}


def evaluate(node, x, row):
    if isinstance(node, Operation):
        return OPERATIONS[node.operator](*(evaluate(each, x, row) for each in node.operands))
    if node.operands:
        return evaluate(node.operands[0], x, row)
    return x if node is X else row[node.column] if isinstance(node, Entry) else node.value


def interpret(program, nu):
    """The result, and whether the language's own exp, log or pow has a part in it."""
    if nu in dict(program.exceptions) or not program.low <= nu <= program.high:
        return dict(program.exceptions).get(nu, math.nan), False
    x = abs(nu)
    branch = next((each for each in program.branches if x < each.below), program.branches[-1])
    place = (bits_of(x) >> branch.shift) - branch.first if len(branch.rows) > 1 else 0
    y = evaluate(branch.result, x, branch.rows[place] if branch.rows else ())
    calls = {getattr(node, "operator", None) for node in branch.result.nodes()}
    y = float(program.fmt.dtype.type(math.copysign(y, nu) if program.is_odd else y))
    return y, bool(calls & {Operator.EXP, Operator.LOG, Operator.POW})


@functools.cache
def points(name):
    """The edges of the range, of the branches and of the pieces, with their neighbours, and some in between."""
    program = programs()[name]
    edges = [0, 1e-310, 1e-40, INF, math.nan, program.low, program.high, *dict(program.exceptions)]
    for branch in program.branches:
        edges += [branch.below, *(from_bits((branch.first + i) << branch.shift) for i in range(len(branch.rows)))]
    dtype = program.fmt.dtype.type
    with np.errstate(all="ignore"):
        at = np.array([*edges, *np.geomspace(1e-9, 700, 60)], dtype)
        at = np.concatenate([at, np.nextafter(at, dtype(INF)), np.nextafter(at, dtype(-INF))])
    return np.concatenate([at, -at]).astype(float)


def assert_agrees(name, results, libm_ulp=0):
    program = programs()[name]
    for nu, got in zip(points(name).tolist(), map(float, results), strict=True):
        expected, uses_libm = interpret(program, nu)
        if got.hex() != expected.hex():
            ulp = math.ulp(expected) * 2.0 ** (53 - program.fmt.precision)
            assert uses_libm and math.isfinite(expected) and abs(got - expected) <= libm_ulp * ulp, (name, nu)


def write_all(folder, ending):
    for name, program in programs().items():
        text = language_of(f"f{ending}").write(program, name, HEAD)
        assert text.isascii() and [line for line in text.splitlines() if len(line) > 120 and " long" not in line] == []
        (folder / f"{name}{ending}").write_text(text)
    return [f"{name}{ending}" for name in programs()]


def run(folder, *command):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, ""), done.stdout


def check_driver(folder, *command, libm_ulp=0):
    """It turns the doubles of the file `in` into those of `out`, with each function in its turn."""
    np.concatenate([points(name) for name in programs()]).tofile(folder / "in")
    run(folder, *command)
    ends = np.cumsum([len(points(name)) for name in programs()])
    for name, results in zip(programs(), np.split(np.fromfile(folder / "out"), ends[:-1]), strict=True):
        assert_agrees(name, results, libm_ulp)


def each(template, single="", double=""):
    return "\n".join(
        template.format(name=name, n=len(points(name)), real=single if program.fmt.precision < 53 else double)
        for name, program in programs().items()
    )


@pytest.mark.parametrize(
    ("compiler", "ending"),
    [
        pytest.param(compiler, ending, marks=[needs_program(compiler.split()[0]), *marks])
        for compiler, ending, marks in [
            ("gcc -std=c99 -Wmissing-prototypes", ".c", []),
            ("g++ -std=c++11 -Wmissing-declarations", ".hpp", [pytest.mark.slow]),
            ("clang -std=c99 -Wmissing-prototypes", ".h", [pytest.mark.slow]),
            ("clang -std=c++11 -Wmissing-prototypes", ".cpp", [pytest.mark.slow]),
        ]
    ],
)
def test_c_has_no_warnings_in_one_unit_and_computes_the_program(tmp_path, compiler, ending):
    files = write_all(tmp_path, ending) * (2 if "h" in ending else 1)
    loop = "for (int i = 0; i < {n} && fread(&x, 8, 1, in); i++) x = (double){name}(({real})x), fwrite(&x, 8, 1, out);"
    main = tmp_path / ("main.cpp" if "++" in compiler else "main.c")
    main.write_text(
        "".join(f'#include "{file}"\n' for file in files)
        + '#include <stdio.h>\nint main(void) {\nFILE *in = fopen("in", "rb"), *out = fopen("out", "wb"); double x;\n'
        + each(loop, "float", "double")
        + "\nreturn fclose(out);\n}\n"
    )
    run(tmp_path, *compiler.split(), *WARNINGS, "-O1", "-ffp-contract=off", main.name, "-lm")
    check_driver(tmp_path, "./a.out")
    fast = subprocess.run([compiler.split()[0], "-E", "-ffast-math", files[0]], cwd=tmp_path, capture_output=True)
    assert fast.returncode and b"void under -ffast-math" in fast.stderr


@pytest.mark.slow
@needs_program("gfortran")
def test_fortran_has_no_warnings_and_computes_the_program_on_arrays(tmp_path):
    files = write_all(tmp_path, ".f90")
    (tmp_path / "main.f90").write_text(
        each("use {name}_mod")
        + "\nreal(8) :: x(9999)\nopen(1, file='in', access='stream')\nopen(2, file='out', access='stream')\n"
        + each("read(1) x(:{n})\nwrite(2) real({name}(real(x(:{n}), {real})), 8)", "4", "8")
        + "\nend\n"
    )
    flags = ["-Wall", "-Wextra", "-std=f2008", "-pedantic", "-O2", "-ffp-contract=off", "-fno-tree-vectorize"]
    run(tmp_path, "gfortran", *flags, "-fcheck=bounds", *files, "main.f90")
    check_driver(tmp_path, "./a.out")


@pytest.mark.slow
@needs_program("rustc")
def test_rust_has_no_warnings_as_a_library_or_a_module_and_computes_the_program(tmp_path):
    run(tmp_path, "rustc", "--crate-type=lib", "--emit=metadata", write_all(tmp_path, ".rs")[0])
    loop = "for x in xs.by_ref().take({n}) {{ out.extend((m{n}_{real}::{name}(x as {real}) as f64).to_ne_bytes()); }}"
    (tmp_path / "main.rs").write_text(
        each('#[path = "{name}.rs"] mod m{n}_{real};', "f32", "f64")
        + '\nfn main() { let (bytes, mut out) = (std::fs::read("in").unwrap(), Vec::<u8>::new());'
        + "let mut xs = bytes.chunks(8).map(|b| f64::from_ne_bytes(b.try_into().unwrap()));\n"
        + each(loop, "f32", "f64")
        + 'std::fs::write("out", out).unwrap(); }'
    )
    run(tmp_path, "rustc", "--edition=2021", "main.rs")
    check_driver(tmp_path, "./main")


@needs_program("node")
@pytest.mark.parametrize("ending", [".mjs", ".cjs"])
def test_javascript_computes_the_program(tmp_path, ending):
    write_all(tmp_path, ending)
    (tmp_path / "main.mjs").write_text(
        each(f'import {{{{ {{name}} }}}} from "./{{name}}{ending}";')
        + 'import fs from "fs"; const xs = new Float64Array(new Uint8Array(fs.readFileSync("in")).buffer); let i = 0;'
        + each("for (const end = i + {n}; i < end; i++) xs[i] = {name}(xs[i]);")
        + 'if (odd32(0.1) !== odd32(Math.fround(0.1))) throw "not rounded"; fs.writeFileSync("out", xs);'
    )
    check_driver(tmp_path, "node", "main.mjs", libm_ulp=4)


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    folder = tmp_path_factory.mktemp("python")
    return folder, {file[:-3]: runpy.run_path(folder / file)[file[:-3]] for file in write_all(folder, ".py")}


@pytest.mark.filterwarnings("error")
def test_python_computes_the_program_on_numbers_and_on_arrays(python):
    for name, f in python[1].items():
        numbers = [f(nu) for nu in points(name).tolist()]
        assert {type(y) for y in numbers} == {float}
        assert_agrees(name, numbers)
        assert_agrees(name, f(points(name)), libm_ulp=4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "dtype"), [("scaled0", np.float64), ("odd32", np.float32)])
def test_python_keeps_any_shape_and_gives_the_dtype_of_the_format(python, name, dtype):
    f = python[1][name]
    many = np.linspace(-40, 40, 3 * 7001).reshape(3, -1).T
    for nu in (many, [[1, 2], [3, 4]], (0.1, 1e300), [], np.float64(0.1), np.int8(-3), np.array(2.0), np.arange(3)):
        y = f(nu)
        assert (y.shape, y.dtype) == (np.shape(nu), dtype)
        assert np.ravel(y)[::97].tolist() == [f(float(each)) for each in np.ravel(nu)[::97]]
    assert f(2) == f(Fraction(2)) == f(2.0)


def test_python_needs_no_numpy_for_numbers(python):
    run(
        python[0],
        sys.executable,
        "-S",
        "-B",
        "-c",
        "import odd32, sys; odd32.odd32(3); assert 'numpy' not in sys.modules",
    )


def test_python_passes_ruff(python):
    pytest.importorskip("ruff")
    run(python[0], sys.executable, "-m", "ruff", "check", "--isolated", "--no-cache", "--quiet")


@pytest.mark.slow
@needs_program("node")
@pytest.mark.parametrize("package", [None, '{"type": "commonjs"}'])
def test_a_hunt_loads_a_js_file_in_any_kind_of_package(tmp_path, package):
    language = language_of("f.js")
    (tmp_path / "f.js").write_text(language.write(programs()["scaled0"], "i0e", HEAD))
    if package:
        (tmp_path / "package.json").write_text(package)
    flags = ["--quantity", "ive", "--k", "0", "--signature", "nu", "--points", "100", "--no-report"]
    done = subprocess.run(
        [*VERIFY, "hunt", language.candidate("f.js", "i0e"), *flags], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("ending", [".c", ".h"])
def test_the_c_for_ive_at_order_zero_is_under_100_lines(ending):
    assert language_of(f"f{ending}").write(programs()["scaled0"], "i0e", Head(3.5, "verify fit")).count("\n") < 100


def test_fortran_gets_parentheses_wherever_it_could_regroup():
    a, b = Named("a", X), Named("b", X)
    printed = language_of("f.f90").expression
    assert printed(a * X + b * X) == "(a * x) + (b * x)" and printed(a * b * X) == "(a * b) * x"
    assert printed(Entry(0) + X * (a + b + X)) == "c(1) + x * ((a + b) + x)"


def head_of(program):
    lines = language_of("f.c").write(program, "f", Head(3.19, "verify fit it")).split("\n\n")[0]
    return lines.replace("\n// ", " ")


def test_the_head_says_what_is_computed_and_proved_and_how_it_was_made():
    text = head_of(programs()["powers"])
    said = [
        "exp(nu) K_k(nu)",
        "0.3 (exactly 0x1.3333333333333p-2)",
        "float64",
        "from 0 to 1",
        "NaN outside",
        "3.19 ulp",
    ]
    assert [part for part in (*said, *programs()["powers"].assumes, "free to use", "fit it") if part not in text] == []
    assert text.endswith("with the command:   verify fit it")
    assert "NaN below zero, but -inf at -inf" in head_of(programs()["log1"])
    assert "f(nu) = -f(-nu)" in head_of(programs()["plain1"])
    assert "f(nu) = f(-nu)" in head_of(replace(programs()["plain1"], is_odd=False))


@pytest.mark.parametrize(
    ("ending", "names"),
    [
        (".c", "exp y0 j1 logf int class new and memcpy bits abs main NAN M_PI size_t"),
        (".f90", "EXP X Sign bessel_j0 gamma erf sum transfer dp nan real size atan2"),
        (".rs", "fn match self crate f64 type"),
        (".js", "function Math NaN Infinity Object Number let undefined null delete in module"),
        (".py", "lambda abs float min range math None id is"),
    ],
)
def test_a_name_that_would_clash_is_refused(ending, names):
    steps = {step.name for program in programs().values() for branch in program.branches for step in branch.steps}
    for name in (*names.split(), *steps, "nu", "x", "c", "", "1a", "a b", "a\n", "é", "_a", "a" * 64):
        with pytest.raises(InputError, match="--name"):
            language_of(f"f{ending}").check_name(name)
    for name in ("i0", "i0e", "k1", "I0", "iv", "ive", "kv", "kve", "log_iv", "log_ive", "iv_ratio", "f", *programs()):
        language_of(f"f{ending}").check_name(name)


def test_an_unknown_ending_is_refused_with_those_that_are_known():
    with pytest.raises(InputError, match=re.escape(", ".join(BY_ENDING))):
        language_of("f.java")
