import contextlib
import math

import numpy as np

from verify.auditing.chunks import open_candidate
from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.candidates.exception_flags import Raised
from verify.hunting.probe import Probe
from verify.hunting.raised_flags import raised_at
from verify.running.progress import quiet

NONE = Raised(0)
# exp(ν)/ν · sqrt(ν + 1000) raises each flag at one of these.
FLAGS = {1: NONE, 800: Raised.OVERFLOW, -800: Raised.UNDERFLOW, 0: Raised.DIVIDE_BY_ZERO, 2: NONE}
FLAGS[-2000] = Raised.INVALID | Raised.UNDERFLOW


def flags(code, places, **options):
    job = plan(code, Options.of(quantity="iv", k=0, nu="-2000:2000", signature="nu", **options))
    with contextlib.closing(open_candidate(job)) as candidate:
        probe = Probe(job, candidate, None, None, quiet)
        rows = probe((np.zeros(len(places)), np.array(list(places), float)))
        return {row["along"]: raised_at(probe, row) for row in rows}


def test_compiled_code_tells_the_flags_of_each_point_alone(tmp_path):
    (tmp_path / "f.c").write_text("#include <math.h>\ndouble f(double x) { return exp(x) / x * sqrt(x + 1000); }\n")
    assert flags(f"{tmp_path}/f.c:f", FLAGS) == FLAGS


def test_a_shared_library_tells_its_flags():
    assert flags("libm.so.6:exp", [800, 1]) == {800: Raised.OVERFLOW, 1: NONE}


def test_flags_survive_numpy_clearing_them():
    assert flags(lambda x: np.exp(x) / x * np.sqrt(x + 1000), FLAGS) == FLAGS


def test_plain_python_tells_an_overflow_that_raises_or_is_silent():
    assert flags(math.exp, [800, 1]) == {800: Raised.OVERFLOW, 1: NONE}
    assert flags(lambda x: 1 / (float(x) * 1e306), [800, 1]) == {800: Raised.OVERFLOW, 1: NONE}


def test_watching_keeps_the_error_state_that_the_code_sets():
    seen = []

    def code(x):
        seen.append(np.geterr())
        np.seterr(over="raise")
        return x

    job = plan(code, Options.of(quantity="iv", k=0, signature="nu"))
    with contextlib.closing(open_candidate(job)) as candidate:
        candidate(np.zeros(1), np.ones(1))
        assert candidate(np.zeros(2), np.ones(2)).raised is None
    assert seen[-1] == {"over": "raise", "under": "ignore", "divide": "ignore", "invalid": "ignore"}
