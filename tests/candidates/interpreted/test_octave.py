import os
from pathlib import Path

import numpy as np
import pytest

from verify.candidates.base import Failure
from verify.candidates.languages.declarations import UnclearCall
from verify.errors import InputError

from serving import AWKWARD, call, reproduced, same_bits, spec_of, write
from support import needs_program

pytestmark = needs_program("octave-cli")
slow = pytest.mark.slow

LOCAL = (
    "function y = top(x)\n  y = x';  % it's an end\nfunction y = inner(n, x)\n  v = [n x]; y = x + 10 * v(end - 1);\n"
)
SCRIPT = "clear all\nerror('ran')\n%{\nfunction\n%}\nfunction y = f(n, x)\n  if x, y = x + ...\n 10 * n; end\nend\n"
CLASS = """classdef C
  properties
    ten = 10;
  end
  methods (Static, Access = private)
    function y = hidden(n, x), y = x + 10 * n; end
  end
  methods (Static)
    function y = open(n, x), y = x + 10 * n; end
  end
  methods
    function y = member(self, n, x), y = x + self.ten * n; end
  end
end
"""
DEFAULTS = (
    "function y = f(n, x, by)\n  arguments\n    n\n    x (1,1) double\n    by = 10\n  end\n  y = x + by * n;\nend\n"
)
TEN = "function y = ten(n)\n  y = 10 * n;\n"
USES_TEN = "function y = f(n, x)\n  y = x + ten(n)\n"
# Each computes nu + 10 k.
PROJECTS = {
    "subfunction": ("top.m:inner", {"top.m": LOCAL}, None),
    "helper elsewhere": ("a/f.m", {"a/f.m": USES_TEN, "b/c/ten.m": TEN}, None),
    "script": ("s.m:f", {"s.m": SCRIPT}, None),
    "private": ("a/private/f.m", {"a/private/f.m": USES_TEN, "a/private/ten.m": TEN}, None),
    "package": ("+p/+q/f.m", {"+p/+q/f.m": USES_TEN.replace("ten", "r.ten"), "lib/+r/ten.m": TEN}, None),
    "static": ("C.m:open", {"C.m": CLASS.replace(", Access = private", "")}, None),
    "private static": ("C.m:hidden", {"C.m": CLASS}, None),
    "member": ("C.m:member", {"C.m": CLASS}, None),
    "defaults": ("f.m", {"f.m": DEFAULTS}, None),
    "nargin": ("f.m", {"f.m": "function y = f(n, x, by)\nif nargin < 3, by = 10; end\ny = x + by * n;"}, None),
    "struct": ("f.m", {"f.m": "function [s, ierr] = f(n, x)\ns.by = 'me'; s.value = x + 10 * n; ierr = 0;"}, None),
    "call": ("a/top.m", {"a/top.m": LOCAL, "a/private/ten.m": TEN}, "y = inner(0, nu); y = y + ten(k) % so"),
}


@pytest.mark.parametrize("kind", [pytest.param(kind, marks=[slow] if i else []) for i, kind in enumerate(PROJECTS)])
def test_a_function_is_called_where_it_lies_and_so_by_its_reproducer(kind):
    name, files, text = PROJECTS[kind]
    write(files)
    spec = spec_of(name, call=text)
    assert list(call(spec, [2, 3], [0.1, 0.5])[0].values) == [20.1, 30.5]
    assert {str(path) for path in Path().rglob("*") if path.is_file()} == set(files)
    assert reproduced(spec, 2, 0.1) == 20.1
    assert "Octave" in spec.notes[0]


def test_doubles_go_both_ways_unchanged_whatever_the_function_closes_and_clears():
    write({"f.m": "function y = f(x)\n  clear functions; fclose('all'); y = x\n"})
    assert same_bits(call(spec_of("f.m", k=0), 0, AWKWARD)[0].values, AWKWARD)


@slow
def test_an_exception_a_crash_and_a_hang_cost_only_their_points():
    body = "if x == 2, error('no %d', x); elseif x == 3, exit(4); end\nwhile x == 4, end\ny = x;"
    write({"f.m": f"function y = f(n, x)\n{body}"})
    results = call(spec_of("f.m", timeout=0.5), 0, [1, 2, 3, 4, 5])[0]
    assert list(results.status) == [0, Failure.EXCEPTION, Failure.CRASH, Failure.TIMEOUT, 0]
    assert results.values[4] == 5 and os.listdir() == ["f.m"]


@slow
def test_float32_is_passed_as_single():
    write({"f.m": "function y = f(n, x)\ny = (x + 1e-10) - x;"})
    assert call(spec_of("f.m", dtype="float32"), 0, [np.float32(1)])[0].values[0] == 0


@slow
def test_the_digest_covers_a_helper_and_no_stranger():
    write({"a/f.m": USES_TEN, "b/ten.m": TEN, "b/other.m": "1;"})
    spec, digests = spec_of("a/f.m"), []
    for edit in ({}, {"b/other.m": "2;"}, {"b/ten.m": TEN + "%"}):
        write(edit)
        digests.append(call(spec, 0, [1])[1].digest)
    assert digests[0] == digests[1] != digests[2]


def test_several_outputs_are_readings():
    write({"f.m": "function [i, d, ierr] = f(n, x)\ni = 1; d = 2; ierr = 0;"})
    with pytest.raises(UnclearCall) as raised:
        spec_of("f.m")
    assert raised.value.readings == ("f(k, nu)", "[~, y] = f(k, nu);")


@pytest.mark.parametrize(
    ("files", "text", "said"),
    [
        ({"f.m": "function y = f(n, x)\n\ny = (x + ;\n"}, None, "f.m:3"),
        ({"f.m": USES_TEN}, "f(k, nu", "--call"),
        ({"f.m": USES_TEN}, "g(k, nu)", "--call: 'g' undefined"),
        ({"f.m": USES_TEN, "a/ten.m": TEN, "b/ten.m": TEN + "%"}, None, "both a/ten.m and b/ten.m"),
    ],
)
def test_a_refusal_names_its_place(files, text, said):
    write(files)
    with pytest.raises(InputError, match=said):
        spec_of("f.m", call=text)
