"""Python functions as real projects hold them. Each computes 10 k + ν, so a swap of the two shows."""

import subprocess
import sys
import venv
from pathlib import Path

import numpy as np
import pytest

from verify.candidates.languages.declarations import UnclearCall
from verify.candidates.reproducers import snippet
from verify.errors import InputError

from serving import call, reproduced, spec_of, write
from support import needs_library

SHAPES = """
class Law:
    def __init__(self, kappa): self.kappa = kappa
    def norm(self, n): return 10 * n + self.kappa
    def twice(self): pass
class Costly:
    def __init__(self, data): raise MemoryError
    def selfless(self, x, n): return 10 * n + x
    def twice(self): pass
class Plain:
    ten = 10
    def member(self, k, nu): return self.ten * k + nu
def outer(v, data, scale=10):
    shift = scale * v
    data.load()
    def inner(z): return shift + z
def keyword(x, terms=30, *, order): return 10 * order + x
def counted(k, nu): return 10 * k + nu, 17
def pair(k, nu): return 10 * k + nu, -nu
def keyed(k, nu): return {"i": 10 * k + nu, "k": -nu}
def orders(n, x): return [10 * i + x for i in range(n + 1)]
def series(k, nu, terms): return 10 * k + nu
def flagged(k, nu, scaled): return 10 * k + nu
def user(): return series(0, 1.0, 25)
"""


def gives_its_value(spec):
    """And so does its reproducer, and neither we nor the function leave a file behind."""
    before = set(Path().rglob("*"))
    assert list(call(spec, [2, 3], [0.5, 0.25])[0].values) == [20.5, 30.25]
    assert set(Path().rglob("*")) == before and not list(Path().rglob("__pycache__"))
    lines = snippet(spec, [np.float64(2), np.float64(0.5)])[1]
    done = subprocess.run([sys.executable, "-B", "-c", "\n".join(lines)], capture_output=True, text=True)
    assert done.stdout.split()[-1:] == ["20.5"], done.stderr


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.py", "Law(nu).norm(k)"),
        ("m", "law = Law(nu); y = law.norm(k) * cos(0)"),
        (f"m.py@{sys.executable}", "for _ in 1, 2:\n    y = pair(k, nu)[0]  # the first"),
    ],
)
def test_a_call_sees_what_the_file_does(name, text):
    write({"m.py": SHAPES})
    gives_its_value(spec_of(name, call=text))


def test_the_digest_covers_the_call():
    write({"m.py": SHAPES})
    assert len({call(spec_of("m.py", call=f"pair(k, nu)[{i}]"), [1], [1])[1].digest for i in (0, 1)}) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [("pair(k, nu", "cannot read --call"), ("z = k + nu", "set y"), ("pear(k, nu)", '--call uses "pear"')],
)
def test_a_fault_in_a_call_is_told_as_one(text, message):
    write({"m.py": SHAPES})
    with pytest.raises(InputError, match=message):
        call(spec_of("m.py", call=text), [1], [1])


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ("x", "nu"),
        ("x, n", "nu, k"),
        ("z, nu", "nu, k"),
        ("x, n=0", "nu, k"),
        ("x, n=30", "nu"),
        ("nu, terms=30", "nu"),
        ("t, j: int", "nu, k"),
        ("a, b", "k, nu"),
        ("x, y", "k, nu"),
        ("a, v", "k, nu"),
        ("a, b=1.0", "k, nu"),
        ("nu, kappa", "k, nu"),
        ("k: int, nu, tol=1e-9", "k, nu"),
        ("*both", "k, nu"),
    ],
)
def test_parameters_are_read_by_name_and_else_are_k_and_nu(parameters, expected):
    write({"m.py": f"def f({parameters}): return 1.0"})
    for candidate in "m.py:f", _defined(parameters):
        spec = spec_of(candidate, k=0.5, may_guess=False)
        assert spec.signature.text(spec.quantity) == expected


@pytest.mark.parametrize(("passed", "expected"), [("nu, k", "k, nu"), ("k, nu", "nu, k")])
def test_where_nu_may_be_the_order_a_value_decides(passed, expected):
    text = f"import mpmath\ndef f(nu, k): return mpmath.besseli({passed})"
    write({"m.py": text})
    exec(text, scope := {})
    for spec in spec_of("m.py:f", may_guess=False), spec_of(scope["f"]):
        assert spec.signature.text(spec.quantity) == expected


def _defined(parameters):
    exec(f"def f({parameters}): return 1.0", scope := {})
    return scope["f"]


def test_a_function_in_memory_is_given_its_keywords():
    assert list(call(spec_of(lambda x, *, n: 10 * n + x), [2], [0.5])[0].values) == [20.5]


@pytest.mark.parametrize("name", ["Law.norm", "selfless", "Plain.member", "inner", "keyword", "counted", "orders"])
def test_a_shape_with_one_reading_needs_no_call(name):
    write({"m.py": SHAPES})
    gives_its_value(spec_of(f"m.py:{name}"))


@pytest.mark.parametrize(
    ("name", "first", "example"),
    [
        ("pair", "pair(k, nu)[0]", None),
        ("keyed", "keyed(k, nu)['i']", None),
        ("flagged", "flagged(k, nu, False)", None),
        ("series", None, "series(k, nu, 25)"),
    ],
)
def test_any_other_shape_is_refused_with_calls_that_work(name, first, example):
    write({"m.py": SHAPES})
    with pytest.raises(UnclearCall) as refusal:
        spec_of(f"m.py:{name}")
    assert (next(iter(refusal.value.readings), None), refusal.value.example) == (first, example)
    assert list(call(spec_of("m.py", call=first or example), [2], [0.5])[0].values) == [20.5]


def test_a_method_of_two_classes_is_refused_with_both():
    write({"m.py": SHAPES})
    with pytest.raises(InputError, match=r"Law\.twice and Costly\.twice"):
        spec_of("m.py:twice")


@pytest.mark.slow
@needs_library("torch")
@pytest.mark.parametrize("name", ["Ive", "Layer"])
def test_an_autograd_function_and_a_module_take_what_their_forward_does(name):
    text = """import torch
class Ive(torch.autograd.Function):
    @staticmethod
    def forward(ctx, z, v): return 10 * v + z.clone()
    @staticmethod
    def backward(ctx, grad): return 3 * grad, None
class Layer(torch.nn.Module):
    def __init__(self, v):
        super().__init__()
        self.v = v
    def forward(self, z): return Ive.apply(z, self.v)
"""
    write({"m.py": text})
    assert list(call(spec_of(f"m.py:{name}"), [2], [0.5])[0].values) == [20.5]
    assert list(call(spec_of(f"m.py:{name}", grad=True), [2], [0.5])[0].values) == [3]


FUNCTION = "def f(k, nu): return TEN * k + nu\n"
PROJECTS = {
    "src layout": {
        "src/lies/__init__.py": "from .special.m import f",
        "src/lies/special/m.py": "from ..units import TEN\n" + FUNCTION,
        "src/lies/units.py": "TEN = 10",
    },
    "namespace": {"spaced/m.py": "from .units import TEN\n" + FUNCTION, "spaced/units.py": "TEN = 10"},
    "missing imports": {
        "wanting/__init__.py": "from not_installed.nn import Base\nclass Net(Base): pass",
        "wanting/m.py": "import nor_this as it\nfrom .units import TEN\n@it.jit\ndef g(): pass\n" + FUNCTION,
        "wanting/units.py": "TEN = 10",
    },
    "unbuilt package": {
        "unbuilt/__init__.py": "raise RuntimeError('build me first')",
        "unbuilt/m.py": "from .units import TEN\n" + FUNCTION,
        "unbuilt/units.py": "TEN = 10",
    },
    "constant from code that may plot": {
        "m.py": "import matplotlib.pyplot as plt\ndef fit(show): return plt.show() if show else 10\n"
        f"TEN = fit(False)\n{FUNCTION}plt.savefig('plot.png')"
    },
    "script": {
        "m.py": "import argparse, matplotlib.pyplot as plt\nTEN = 10\np = argparse.ArgumentParser()\n"
        f"p.add_argument('file')\nargs = p.parse_args()\nopen(args.file)\n{FUNCTION}"
        "figure = plt.figure()\nfigure.savefig('plot.png')"
    },
}


@pytest.mark.parametrize("files", PROJECTS.values(), ids=PROJECTS)
def test_a_function_is_imported_where_it_lies_and_a_note_says_how(files):
    write(files)
    spec = spec_of(next(name for name in files if name.endswith("m.py")) + ":f")
    assert spec.used
    gives_its_value(spec)


@pytest.mark.parametrize("text", ["@absent.jit\ndef f(k, nu): return nu", "def f(k, nu): return absent.pi * nu"])
def test_nothing_stands_in_for_a_module_that_the_function_needs(text):
    write({"m.py": f"import absent\n{text}"})
    with pytest.raises(InputError, match="needs absent"):
        spec_of("m.py:f")


def test_the_projects_environment_is_used_if_ours_lacks_an_import():
    venv.create("tools", symlinks=True)
    write({next(Path("tools").rglob("site-packages")) / "only_there.py": "TEN = 10"})
    write({"lib/m.py": "from only_there import TEN\n" + FUNCTION})
    spec = spec_of("lib/m.py:f")
    assert "tools/bin/python" in spec.used
    assert call(spec, [2], [0.5])[0].values[0] == reproduced(spec, 2, 0.5) == 20.5
    with pytest.raises(InputError, match="only_there"):
        spec_of("lib/m.py:f", no_configure=True)


def test_a_drag_rate_takes_a_call_and_an_odd_default_is_told():
    write({"m.py": "def f(a, e, H, rho0, c, mu=398600.4418): return a"})
    assert "default mu=398600.4418" in spec_of("m.py:f", quantity="de_dt").notes[0]
    spec = spec_of("m.py", quantity="de_dt", call="f(a_km * 1e3, e, H, rho0, c)", signature="a_km, e, H, rho0, c")
    assert spec.call.names == ("a_km", "e", "H", "rho0", "c") and not spec.notes
