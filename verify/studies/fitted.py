"""The code that `verify fit` writes for a whole domain, for the atlas, the benchmark and the short names."""

from __future__ import annotations

import functools
import math
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from verify.errors import InputError
from verify.fitting.functions import Function
from verify.fitting.languages import Head, language_of
from verify.fitting.proved import proved
from verify.floats import FloatFormat
from verify.quantities import get_quantity

FORMATS = ("float64", "float32")


class Written(NamedTuple):
    name: str
    text: str
    proved_ulp: float


def written(quantity: str, order: int, fmt: FloatFormat, ending: str) -> Written:
    if fmt.name not in FORMATS:
        raise InputError(f"a fitted function has no {fmt.name} version")
    program, ulp = proved(Function(get_quantity(quantity), Fraction(order), fmt), -math.inf, math.inf)
    name = f"{quantity}{order}_{fmt.name}"
    command = f"verify fit {quantity} --k {order} --dtype {fmt.name} --name {name} --out {name}{ending}"
    return Written(name, language_of(Path(name + ending)).write(program, name, Head(ulp, command)), ulp)


@functools.cache
def in_c(quantity: str, order: int, fmt: FloatFormat) -> Written:
    return written(quantity, order, fmt, ".c")
