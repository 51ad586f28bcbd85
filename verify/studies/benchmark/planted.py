"""Correctly rounded functions, each with one planted fault of a kind that real code has."""

from __future__ import annotations

import numpy as np

from verify.array_types import Floats
from verify.values.rounding import rounded


def sliver(k: Floats, nu: Floats) -> Floats:
    """`ive`, wrong in the tenth digit for a millionth of the way past a switch at ν = 25."""
    return rounded("ive", k, nu) * np.where((nu > 25) & (nu < 25.000025), 1 + 1e-10, 1)


def truncated_coefficient(k: Floats, nu: Floats) -> Floats:
    """`ive`, as if the asymptotic series, used from ν = 30, had 1/6 typed as 0.166666667."""
    cubic = (4 * k * k - 1) * (4 * k * k - 9) * (4 * k * k - 25) / (8 * nu) ** 3
    error = (1 / 6 - 0.166666667) * cubic / np.sqrt(2 * np.pi * nu)
    return rounded("ive", k, nu) + np.where(nu >= np.maximum(30, k * k), error, 0)


def float32_intermediate(k: Floats, nu: Floats) -> Floats:
    """`ive`, as if the power series, used below ν = 2, kept its second term in a float32."""
    second = nu * nu / (4 * k + 4)
    return rounded("ive", k, nu) * np.where(nu < 2, 1 + (second.astype(np.float32) - second) / (1 + second), 1)


def flushed_subnormals(k: Floats, nu: Floats) -> Floats:
    """`ive`, with subnormal results flushed to zero."""
    value = rounded("ive", k, nu)
    return np.where(value < np.finfo(np.float64).tiny, 0, value)


PLANTED = (sliver, truncated_coefficient, float32_intermediate, flushed_subnormals)
