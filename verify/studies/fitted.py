"""The code that `verify fit` writes for a whole domain, for the atlas, the benchmark and the short names."""

from __future__ import annotations

import functools
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from verify.errors import InputError
from verify.fitting.functions import Function
from verify.fitting.languages import Head, language_of
from verify.fitting.proved import proved
from verify.fitting.request import EVERYWHERE, FORMATS, Request, usual_name
from verify.floats import FloatFormat
from verify.quantities import get_quantity


class Written(NamedTuple):
    name: str
    text: str
    proved_ulp: float


def written(quantity: str, order: int, fmt: FloatFormat, ending: str) -> Written:
    if fmt.name not in FORMATS:
        raise InputError(f"a fitted function has no {fmt.name} version")
    f = Function(get_quantity(quantity), Fraction(order), fmt)
    name, (program, ulp) = usual_name(f), proved(f, *EVERYWHERE)
    head = Head(ulp, Request(f, name, Path(name + ending)).command)
    return Written(name, language_of(name + ending).write(program, name, head), ulp)


@functools.cache
def in_c(quantity: str, order: int, fmt: FloatFormat) -> Written:
    return written(quantity, order, fmt, ".c")
