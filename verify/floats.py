"""Binary floating-point formats: exact rounding to them, and text that names one of their numbers.

NumPy is imported on use, so that `verify value` starts without it.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

from verify.errors import LimitError, unknown
from verify.reals import Rational, Real, exact

if TYPE_CHECKING:
    from verify.array_types import Floats

FORMAT_NAMES = ("bfloat16", "float16", "float32", "float64", "longdouble")
# Errors are measured in double-double, which leaves too few spare bits for a wider significand.
MAX_PRECISION = 64
X87_BYTES = 10


class FloatFormat(NamedTuple):
    """Normal numbers lie in [2^min_exponent, 2^max_exponent) and have `precision` bits."""

    name: str
    precision: int
    min_exponent: int
    max_exponent: int

    @property
    def dtype(self) -> Any:
        """The NumPy type that holds its numbers."""
        import numpy as np

        return np.dtype("float32" if self.spare_bits else self.name)

    @property
    def spare_bits(self) -> int:
        """The last bits of `dtype` that are always zero: NumPy has no bfloat16, the upper half of a float32."""
        return 16 if self == BFLOAT16 else 0

    def cast(self, numbers: Floats) -> Floats:
        """The nearest numbers of the format, rounded once, in a new array."""
        import numpy as np

        if not self.spare_bits:
            return numbers.astype(self.dtype)
        with np.errstate(all="ignore"):
            promoted = numbers.astype(np.promote_types(numbers.dtype, "f8"))
            unit = np.maximum(np.frexp(promoted)[1] - self.precision, self.tiny_exponent)
            return np.ldexp(np.rint(np.ldexp(promoted, -unit)), unit).astype(self.dtype)

    @property
    def tiny_exponent(self) -> int:
        """The exponent of the smallest subnormal."""
        return self.min_exponent - self.precision + 1

    @property
    def decimal_digits(self) -> int:
        """The digits that tell any two numbers of the format apart."""
        return math.ceil(self.precision * math.log10(2)) + 1

    def round_scaled(self, mantissa: int, exponent: int) -> Real:
        """mantissa × 2^exponent, rounded to nearest with ties to even. The exponent may be huge."""
        size, top = abs(mantissa), mantissa.bit_length() + exponent
        sign = -1 if mantissa < 0 else 1
        if not size or top < self.tiny_exponent:
            return -0.0 if sign < 0 else 0
        if top > self.max_exponent:
            return sign * math.inf
        unit = max(top - self.precision, self.tiny_exponent)
        if unit > exponent:
            whole, rest = divmod(size, 1 << (unit - exponent))
            half = 1 << (unit - exponent - 1)
            size, exponent = whole + (rest > half or (rest == half and whole & 1)), unit
        if not size or size.bit_length() + exponent > self.max_exponent:
            return self.round_scaled(sign * size, exponent) if size or sign > 0 else -0.0
        return int(sign * size) * Fraction(2) ** int(exponent)

    def round(self, number: Real) -> Real:
        """The nearest number of the format, exactly."""
        if not number or (isinstance(number, float) and not math.isfinite(number)):
            return number
        top, bottom = number.as_integer_ratio()
        shift = max(0, self.precision + 3 + bottom.bit_length() - top.bit_length())
        whole, rest = divmod(abs(top) << shift, bottom)
        sticky = 2 * whole + bool(rest)
        return self.round_scaled(sticky if top > 0 else -sticky, -shift - 1)

    @property
    def largest(self) -> int:
        return ((1 << self.precision) - 1) << (self.max_exponent - self.precision)

    def ordinal(self, number: Real) -> int:
        """The place of a finite number of the format in their sequence, counted from zero."""
        if not number:
            return 0
        top, bottom = number.as_integer_ratio()
        unit = max(top.bit_length() - bottom.bit_length() + 1 - self.precision, self.tiny_exponent)
        place = int(Fraction(abs(top), bottom) / Fraction(2) ** unit)
        place += (unit - self.tiny_exponent) << (self.precision - 1)
        return place if top > 0 else -place

    def at_ordinal(self, place: int) -> Rational:
        steps = max(0, (abs(place) >> (self.precision - 1)) - 1)
        size = abs(place) - (steps << (self.precision - 1))
        return (size if place > 0 else -size) * Fraction(2) ** (self.tiny_exponent + steps)

    def array(self, numbers: Iterable[Real]) -> Any:
        import numpy as np

        return np.array([self.scalar(number) for number in numbers], self.dtype)

    def scalar(self, number: Real) -> Any:
        """The nearest number of the format, as a NumPy scalar, rounded once."""
        import numpy as np

        rounded = self.round(number)
        if self.precision <= 53 or isinstance(rounded, float) or not rounded:
            return self.dtype.type(float(rounded))
        top, bottom = rounded.as_integer_ratio()
        zeros = (top & -top).bit_length() - 1
        size = np.longdouble(np.uint64(abs(top) >> zeros))
        with np.errstate(under="ignore"):
            return np.ldexp(size if top > 0 else -size, zeros - bottom.bit_length() + 1)


BFLOAT16 = FloatFormat("bfloat16", 8, -126, 128)


def get_format(dtype: Any) -> FloatFormat:
    """The format that a name or a NumPy type stands for."""
    import numpy as np

    if isinstance(dtype, FloatFormat):
        return dtype
    aliases = {"half": "float16", "float": "float32", "single": "float32", "double": "float64"}
    try:
        name = aliases.get(dtype, dtype) if isinstance(dtype, str) else np.dtype(dtype).name
    except TypeError:
        name = str(dtype).removeprefix("torch.")
    if name == BFLOAT16.name:
        return BFLOAT16
    if name not in FORMAT_NAMES and name in (np.dtype(np.longdouble).name, "long double"):
        name = "longdouble"
    if name not in FORMAT_NAMES:
        raise unknown("dtype", name, FORMAT_NAMES)
    info = np.finfo(name)
    if info.nmant + 1 > MAX_PRECISION:
        raise LimitError(f"{name} has {info.nmant + 1} bits here; the limit is {MAX_PRECISION}")
    return FloatFormat(name, int(info.nmant) + 1, int(info.minexp), int(info.maxexp))


def format_name(numbers: Any) -> str:
    """Of a NumPy float or array, as --dtype spells it."""
    return "longdouble" if numbers.itemsize > 8 else numbers.dtype.name


def short_text(number: Any) -> str:
    """The shortest decimal that rounds back to this float in its own format."""
    import numpy as np

    with np.errstate(invalid="ignore"):
        if number == 0 or 1e-4 <= abs(np.longdouble(number)) < 1e16 or not np.isfinite(number):
            return np.format_float_positional(number, trim="-")
    return np.format_float_scientific(number, trim="-")


def rough_text(number: Any) -> str:
    """Six digits, for the ends of a range in a sentence."""
    return f"{float(number):.6g}" if 0 < abs(float(number)) < math.inf else short_text(number)


def trim_exponent(text: str) -> str:
    """1e+06 as 1e6, and 1e-06 as 1e-6."""
    return re.sub(r"e\+?(-?)0?(?=\d)", r"e\1", text)


def stored_bytes(number: Any) -> bytes:
    """The bytes of a NumPy float, with the arbitrary padding of an x87 long double set to zero."""
    return number.tobytes()[:X87_BYTES].ljust(number.itemsize, b"\0")


def hex_text(number: Any) -> str:
    """The exact hex float of a binary number, as C reads it."""
    real = exact(number)
    if isinstance(real, float) or not real:
        return float(real).hex().replace(".0p", "p")
    top, bottom = real.as_integer_ratio()
    bits = top.bit_length() - 1
    places = -(-bits // 4)
    fraction = f"{abs(top) << (4 * places - bits):x}"[1:].rstrip("0")
    point = "." if fraction else ""
    return f"{('-' if top < 0 else '')}0x1{point}{fraction}p{bits - bottom.bit_length() + 1:+d}"
