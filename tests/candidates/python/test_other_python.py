import ast
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import numpy as np
import pytest

from verify.candidates.base import Failure
from verify.candidates.python import portable
from verify.cli import main
from verify.errors import InputError

from serving import AWKWARD, call, reproduced, same_bits, spec_of, write

OTHER = os.environ.get("VERIFY_OTHER_PYTHON")


@pytest.fixture(autouse=True)
def beside_an_empty_environment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    venv.create("env@1", symlinks=True)


def test_an_environment_without_numpy_gets_exact_numbers_and_nothing_of_ours(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(sys.path))
    absent = "not any(map(importlib.util.find_spec, ['numpy', 'verify', 'serve']))"
    write({"a.py": f"import importlib.util, sys\nassert {absent} and sys.prefix.endswith('env@1')\nf = lambda k, x: x"})
    assert same_bits(call(spec_of("a.py:f@env@1/bin/python"), 0, AWKWARD)[0].values, AWKWARD)


def test_what_is_no_number_never_passes_as_one_and_a_fraction_is_rounded_once():
    returns = "None, '1', True, [1.0, 1.0], F(1, 3), 10**400"
    write({"a.py": f"from fractions import Fraction as F\nf = lambda k, x: print(x) or [{returns}][int(x)]"})
    spec = spec_of("a:f@env@1")
    results, _ = call(spec, 0, range(7))
    assert results.status.tolist() == [Failure.EXCEPTION] * 4 + [0, 0, Failure.EXCEPTION]
    assert results.values[4:6].tolist() == [1 / 3, np.inf] and reproduced(spec, 0, 4) == 1 / 3


def test_the_shared_modules_import_only_each_other_the_standard_library_and_numpy():
    for path in Path(portable.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(), feature_version=(3, 8))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for name in [node.module] if isinstance(node, ast.ImportFrom) else [x.name for x in node.names]:
                    is_allowed = name.partition(".")[0] in {*sys.stdlib_module_names, "numpy"}
                    assert is_allowed or name.startswith(portable.__name__), (path.name, name)


def test_python_3_8_can_serve_a_function():
    if not (python := shutil.which("python3.8")) or subprocess.run([python, "-V"], capture_output=True).returncode:
        pytest.skip("Python 3.8 is not installed")
    write({"a.py": "import b, fractions\nf = lambda k, x: fractions.Fraction(b.w, int(x))", "b.py": "w = 1"})
    results, _ = call(spec_of(f"a.py:f@{python}"), 0, [3, 0])
    assert results.values[0] == 1 / 3 and results.status.tolist() == [0, Failure.EXCEPTION]


def test_an_edit_to_a_module_that_a_function_imports_is_seen():
    write({"a.py": "def f(k, x):\n    import b\n    return b.w", "b.py": "w = 1.0"})
    _, before = call(spec_of("a.py:f@env@1"), [0], [0])
    write({"b.py": "w = 2.0"})
    results, after = call(spec_of("a.py:f@env@1"), [0], [0])
    assert results.values[0] == 2 and after.digest != before.digest and after.file == os.path.abspath("a.py")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "dtype"),
    [
        ("np.exp(x) * k", "float32"),
        ("x / 3 + k", "longdouble"),
        ("x * len(range(k))", "float64"),
        ("math.log(x - 1) + k", "float64"),
        ("np.float32(x)", "float64"),
        ("mpmath.besseli(k, x)", "float64"),
        ("np.float32(x) if x > 1 else 0.0", "float64"),
        ("np.float64(x) if x > 1 else sys.exit(3)", "float32"),
        ("np.sqrt(x - 1 + 0j) + k", "bfloat16"),
    ],
)
@pytest.mark.usefixtures("without_jax")
def test_a_function_is_called_there_as_it_is_here(body, dtype):
    write({"a.py": f"import math, mpmath, sys, numpy as np\nf = lambda k, x: {body}"})
    specs = [spec_of(f"a.py:f{end}", dtype=dtype) for end in ("", f"@{sys.executable}")]
    here, there = (call(spec, [1, 2] * 4, np.arange(8) / 3)[0] for spec in specs)
    assert np.array_equal(here.values, there.values, equal_nan=True) and here.status.tolist() == there.status.tolist()
    assert here.notes == there.notes and specs[0].styles == specs[1].styles


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("scipy.iv@absent/python", {}, 'there is no Python "absent/python"'),
        ("scipy.iv@env@1", {}, "env@1 cannot import scipy.special"),
        ("gsl.Inu@env@1", {}, "only a Python function"),
        ("math:exp@env@1", {}, "takes no k"),
        ("math:pow@env@1", {"dtype": "float32"}, "has no NumPy"),
        ("torch.i0@env@1", {"grad": True}, "--grad does not work in another Python"),
    ],
)
def test_bad_input_is_named(name, options, message):
    with pytest.raises(InputError, match=message):
        call(spec_of(name, **options), [0], [0])


@pytest.mark.slow
def test_a_gate_in_another_folder_finds_the_file_and_the_python():
    write({"a.py": "f = lambda x: 1 + x * x / 4", "ci/keep": ""})
    region = ["--quantity", "iv", "--signature", "nu", "--k", "0", "--nu", "1e-3:1e-2", "--points", "200"]
    assert main(["gate", "ci/gates.toml", "--init", "a.py:f@env@1/bin/python", *region]) == 0
    assert "../a.py:f@../env@1/bin/python" in Path("ci/gates.toml").read_text()
    assert main(["gate", "ci/gates.toml"]) == 0
    write({"a.py": "f = lambda x: 1 + x * x / 5"})
    assert main(["gate", "ci/gates.toml"]) == 1


@pytest.mark.skipif(not OTHER, reason="VERIFY_OTHER_PYTHON names no Python with another SciPy")
def test_two_releases_of_scipy_are_told_apart():
    scipy = pytest.importorskip("scipy")
    asked = [OTHER, "-E", "-c", "import scipy; print(scipy.__version__)"]
    spec = spec_of(f"scipy.iv@{OTHER}")
    (old, old_ran), (new, new_ran) = call(spec, [2], [0.1]), call(spec_of("scipy.iv"), [2], [0.1])
    assert old_ran.version == subprocess.check_output(asked, text=True).strip() != scipy.__version__ == new_ran.version
    assert old_ran.file != new_ran.file and old_ran.digest != new_ran.digest
    assert old.values[0] == reproduced(spec, 2, 0.1) == pytest.approx(new.values[0], rel=1e-14)
