"""Correctly rounded arrays."""

from __future__ import annotations

from typing import Any

import numpy as np

from verify.array_types import Columns, Floats, Mask
from verify.bulk.arguments import float_array, masked_like
from verify.bulk.double_double import ldexp
from verify.bulk.enclosures import Enclosures
from verify.environment import shielded
from verify.errors import InputError
from verify.files.vocabulary import listed
from verify.floats import FloatFormat, get_format
from verify.quantities import Quantity, get_quantity, given_arguments
from verify.reals import exact
from verify.values.arrays import enclose, resolve, take
from verify.values.scalar import nearest

# Points are taken this many at a time, which bounds the memory and still fills the blocks.
CHUNK = 65536


def nearest_floats(values: Enclosures, fmt: FloatFormat) -> tuple[Floats, Mask]:
    """The nearest numbers of a format no wider than float64, and which are too near a tie to be sure."""
    hi, lo, exponent, err = values
    if fmt.precision == 53 and exponent.min() > fmt.min_exponent + 1:
        return ldexp(hi, exponent), np.isfinite(hi) & (hi + (lo + err) != hi + (lo - err))
    unit = np.maximum(values.binade() - fmt.precision, fmt.tiny_exponent)
    scale = ldexp(1.0, np.maximum(exponent - unit, -4))
    scaled = hi * scale
    whole = np.rint(scaled)
    rest = scaled - whole
    side = np.sign(np.where(rest == 0, lo, rest))
    to_tie = (0.5 - abs(rest)) - side * lo * scale
    result = np.copysign(ldexp(np.where(to_tie < 0, whole + side, whole), unit), hi)
    return result.astype(fmt.dtype), abs(to_tie) < 2 * err * scale


def round_values(quantity: Quantity, columns: Columns, values: Enclosures, fmt: FloatFormat) -> Floats:
    """`values` correctly rounded to `fmt`. Hard roundings go to the scalar layer. An estimate is rounded as it is."""
    if quantity.estimate:
        with np.errstate(all="ignore"):
            return fmt.cast(values.long_doubles())
    if fmt.precision > 53:
        points = [tuple(map(exact, numbers)) for numbers in zip(*columns, strict=True)]
        for point in points:
            quantity.check_limits(*point)
        return fmt.array(nearest(quantity, point, fmt) for point in points)
    with np.errstate(all="ignore"):
        result, hard = nearest_floats(values, fmt)
        if hard.any():
            resolve(quantity, columns, values, hard)
            result[hard] = nearest_floats(values.take(hard), fmt)[0]
    return result


@shielded
def rounded(
    quantity: str, k: Any = None, nu: Any = None, *, e: Any = None, dtype: Any = "float64", **arguments: Any
) -> Any:
    """The quantity at these very floats, correctly rounded to `dtype`. The arguments broadcast.

    The result is NaN where the value is not real, and masked where an argument is. A quantity with other
    arguments than k, e and nu takes them by keyword.
    """
    wanted, fmt = get_quantity(quantity), get_format(dtype)
    wanted, named = wanted.taking({"k": k, "e": e, "nu": nu} | (arguments and given_arguments(arguments)))
    wanted.require_proof("a correctly rounded value")
    presets = {a.name: float(a.preset) for a in wanted.arguments if a.preset and named.get(a.name) is None}
    given = wanted.or_presets({**named, **presets}, "")
    arrays = [float_array(x, name, fmt) for x, name in zip(given, wanted.names, strict=True)]
    try:
        shaped = np.broadcast_arrays(*arrays)
    except ValueError:
        shapes = listed([f"{array.shape} of {name}" for array, name in zip(arrays, wanted.names, strict=True)])
        raise InputError(f"the shapes {shapes} do not match") from None
    result, columns = np.empty(shaped[0].size, fmt.dtype), tuple(array.reshape(-1) for array in shaped)
    for start in range(0, len(result), CHUNK):
        part = take(columns, slice(start, start + CHUNK))
        values = enclose(wanted, part, len(result) / len(part[0])) if fmt.precision <= 53 else Enclosures.unknown(0)
        result[start : start + CHUNK] = round_values(wanted, part, values, fmt)
    return masked_like(result.reshape(shaped[0].shape), *given)
