"""What a Python function returned or raised, as numbers that nothing has rounded yet."""

from __future__ import annotations

import contextlib
import math
import operator
import sys
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

Array = Any  # of NumPy, PyTorch or JAX. None need be installed, so their types have no name here.

EXCEPTION, CRASH = 5, 6  # of `Failure`
# An exponent beyond this, of two or of ten, is past every format, so the number is not written out.
FARTHEST_EXPONENT = 20_000
# The place of a point that only pads a batch. Its result is dropped.
PADDING = -1


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".strip().splitlines()[0]


def _exact(number: Any) -> float | Fraction:
    """One result: an integer, or a `Fraction`, `Decimal`, `mpf` or float of any kind. A complex one is NaN."""
    if isinstance(number, bool):
        raise TypeError("it returned bool, not a number")
    if hasattr(number, "imag"):
        number = math.nan if number.imag else number.real
    if getattr(number, "shape", None) == ():
        number = number.item()
    if hasattr(number, "_mpf_"):
        sign, mantissa, exponent, bits = number._mpf_
        if mantissa and abs(exponent + bits) < FARTHEST_EXPONENT:
            return Fraction((-1) ** sign * int(mantissa) << max(exponent, 0), 1 << max(-exponent, 0))
    elif hasattr(number, "as_integer_ratio"):
        is_far = isinstance(number, Decimal) and abs(number.adjusted()) > FARTHEST_EXPONENT
        if number and not isinstance(number, float) and not is_far:  # a ratio would lose the sign of zero
            with contextlib.suppress(ValueError, OverflowError):
                return Fraction(*map(int, number.as_integer_ratio()))
    elif hasattr(number, "__index__"):
        return Fraction(operator.index(number))
    else:
        raise TypeError(f"it returned {type(number).__name__}, not a number")
    return float(number)


class Numbers(NamedTuple):
    values: Array  # a NumPy array of floats, or else a list of what `_exact` gives
    format: str | None = None  # in which the function gave them, if that was one of floats


def plain_array(returned: Array) -> Numbers:
    """As a flat NumPy array, and with the name of its format if NumPy lacks that."""
    import numpy as np

    held = "bfloat16" if str(getattr(returned, "dtype", "")).endswith("bfloat16") else None
    if hasattr(returned, "detach"):
        returned = (returned.float() if held else returned).detach().cpu().numpy()
    values = np.ma.filled(returned, np.nan) if np.ma.isMA(returned) else np.asarray(returned)
    return Numbers((values.astype(np.float32) if held else values).ravel(), held)


def read_numbers(returned: Array, size: int) -> Numbers:
    """`TypeError` unless the function returned this many numbers."""
    if size == 1 and isinstance(returned, float):  # the usual result of a call for each point needs no array
        return Numbers([returned], "float64")
    if isinstance(returned, tuple) and hasattr(returned, "terms"):  # a built-in method, imported
        returned = returned[0]
    numpy = sys.modules.get("numpy")
    listed = returned if isinstance(returned, (list, tuple)) else [returned]
    values, held = plain_array(returned) if numpy else Numbers(listed)
    if len(values) != size:
        raise TypeError(f"{len(values)} values came back for {size} points")
    if not numpy or values.dtype.kind in "iuO":
        return Numbers(list(map(_exact, values.tolist() if numpy else values)))
    if values.dtype.name.startswith("complex"):
        values = numpy.where(values.imag == 0, values.real, math.nan)
    if values.dtype.kind != "f":
        raise TypeError(f"it returned {type(returned).__name__}, not a number")
    # A copy, since the function may write its next results into the same array.
    return Numbers(values.copy(), held or ("longdouble" if values.itemsize > 8 else f"float{8 * values.itemsize}"))


class Outcome(NamedTuple):
    """Of a batch. All but the floats and the status can be written as JSON."""

    floats: Array  # in a type that holds every one of them; a list if there is no NumPy
    status: bytes  # a `Failure` for each point
    ratios: list[tuple[int, str, str]]  # each result that is no float: its place, and its two terms in hexadecimal
    formats: list[str]  # in which results came, in the order of the calls
    causes: list[tuple[int, str]]  # the first of each `Failure`
    why_no_orders: str | None  # why it was given one order a call
    why_no_arrays: str | None  # why it was given one point a call


class Answer:
    """The results of a batch, gathered call by call."""

    def __init__(self, size: int) -> None:
        self.parts: list[tuple[Array, Numbers]] = []  # of each call that worked: its places and its results
        self.status = bytearray(size)
        self.causes: dict[int, str] = {}
        self.why_no_orders: str | None = None
        self.why_no_arrays: str | None = None

    def fail(self, place: int, error: BaseException) -> None:
        kind, cause = (
            (CRASH, f"it called exit({error.code})") if isinstance(error, SystemExit) else (EXCEPTION, describe(error))
        )
        self.status[place] = kind
        self.causes.setdefault(kind, cause)

    def outcome(self) -> Outcome:
        numpy, slots, ratios = sys.modules.get("numpy"), len(self.status) + 1, []  # the last is for the `PADDING`
        types = {getattr(numbers.values, "dtype", float) for _, numbers in self.parts} or {float}
        floats: Array = numpy.full(slots, math.nan, numpy.result_type(*types)) if numpy else [math.nan] * slots
        for places, numbers in self.parts:
            if not isinstance(numbers.values, list):
                floats[places] = numbers.values
                continue
            for place, value in zip(places, numbers.values):
                if isinstance(value, float):
                    floats[place] = value
                elif place != PADDING:
                    ratios.append((int(place), hex(value.numerator), hex(value.denominator)))
        formats = list(dict.fromkeys(numbers.format for _, numbers in self.parts if numbers.format))
        causes = list(self.causes.items())
        return Outcome(floats[:-1], bytes(self.status), ratios, formats, causes, self.why_no_orders, self.why_no_arrays)
