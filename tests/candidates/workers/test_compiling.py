import contextlib
import sys

import numpy as np
import pytest

from verify.candidates.base import Failure
from verify.candidates.loading import load
from verify.candidates.workers import guarded

from serving import spec_of, write

# It looks like numba from outside, and "compiles" for each new length of array.
COMPILER = """
import time
seen = set()
exec("def _compile_for_args(seconds): time.sleep(seconds)", numba := {"__name__": "numba.core", "time": time})
def f(k, nu):
    if len(nu) not in seen:
        numba["_compile_for_args"](0.5)
    seen.add(len(nu))
    return nu
"""
SLOW_START = """
import functools, time
def f(k, nu):
    start()
    time.sleep(1000 * (nu == 9).any())
    return nu
start = functools.cache(lambda: time.sleep(0.4))
"""


def statuses(text, *batches, python=""):
    write({"m.py": text})
    with contextlib.closing(load(spec_of(f"m.py:f{python}", isolate=True, timeout=0.25))) as candidate:
        return [list(candidate(np.zeros(len(nu)), np.array(nu, float)).status) for nu in batches]


@pytest.mark.parametrize("python", ["", f"@{sys.executable}"])
def test_compiling_is_no_time_out_even_for_a_new_shape(python):
    assert statuses(COMPILER, [1, 2], [1, 2, 3], python=python) == [[0, 0], [0, 0, 0]]


def test_a_compiler_that_never_ends_is_a_time_out(monkeypatch):
    monkeypatch.setattr(guarded, "COMPILE_SECONDS", 0.2)
    assert statuses(COMPILER.replace("(0.5)", "(1000)"), [1]) == [[Failure.TIMEOUT]]


def test_a_slow_first_call_is_no_time_out_and_a_hang_still_is():
    assert statuses(SLOW_START, [1, 2], [9, 3]) == [[0, 0], [Failure.TIMEOUT, 0]]
