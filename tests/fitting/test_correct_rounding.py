"""In float32, I_0 and I_1 are correctly rounded. The proved bound settles every input but those next to a tie."""

import ctypes
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import verify
from verify.fitting.functions import Function
from verify.fitting.languages import Head, language_of
from verify.fitting.proved import proved
from verify.floats import get_format
from verify.quantities import get_quantity

from support import compile_c, needs_program

LINES = [line.split() for line in Path(__file__).with_name("float32_near_ties.txt").read_text().splitlines()]
# The list reaches 4e-15 from a tie, less the 1e-15 of the function that found it. An ulp is at most 2^−23 of a number.
LISTED_ULP = 3e-15 * 2**23


@pytest.mark.slow
@needs_program("gcc")
@pytest.mark.parametrize(("name", "k"), [("iv", 0), ("iv", 1), ("ive", 0), ("ive", 1)])
def test_the_inputs_next_to_a_tie_are_rounded_correctly_fused_or_not(name, k):
    program, ulp = proved(Function(get_quantity(name), Fraction(k), get_format("float32")), -math.inf, math.inf)
    assert ulp < 0.5 + LISTED_ULP
    listed = [int(word, 16) for line in LINES if line[:2] == [name, str(k)] for word in line[2:]]
    # Below 2^−125, half of every other number is a tie.
    nu = np.array([*listed, *range(1, 64), *range(2**20 + 1, 2**24, 2**18 + 2)], np.uint32).view(np.float32)
    right = verify.rounded(name, k, nu, dtype="float32")
    assert len(listed) > 10
    for number, flags in enumerate((["-ffp-contract=off"], ["-ffp-contract=fast", "-march=native"])):
        source, library = language_of("f.c").write(program, "f", Head(ulp, "verify fit")), f"./f{number}.so"
        compile_c(source, library, "-O2", "-shared", "-fPIC", *flags)
        function = ctypes.CFUNCTYPE(ctypes.c_float, ctypes.c_float)(("f", ctypes.CDLL(Path(library).resolve())))
        assert [function(x) for x in nu.tolist()] == right.tolist()
