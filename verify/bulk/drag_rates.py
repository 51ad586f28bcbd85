"""The mean de/dt and da/dt on arrays: a factor in double-double, times D_e or D_a from `drag`.

In the units of `double_double`, each of a, e, H, ρ₀, c and μ arrives within 32. (A height times its unit is an exact
product, so the difference of two is within 3 units of their sum. That counts only for e, and is `SHAPE_ERROR`.)

- The factor takes at most seven products, a quotient and a root: under 400 units with its inputs, and 70 G more in
  1 − e², where G = 1/(1 − e).
- So ν is within 116 units. `drag` takes that, and the error of e, into its own bound.
"""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from verify.bulk import drag
from verify.bulk.double_double import DD, EPSILON
from verify.bulk.elementary import of_ball
from verify.bulk.enclosures import Enclosures
from verify.reference.elementary import pi

# The relative error of e and ν: 128 units.
INPUT_ERROR = 4 * EPSILON
# The absolute error of an e made from two heights. An average moves by at most its relative size, or by 3 G times it.
SHAPE_ERROR = EPSILON
FACTOR_ERROR = 16 * EPSILON


def factor(for_a: bool, a: DD, e: DD, c: DD, mu: DD, per_orbit: bool, unit: Fraction) -> DD:
    """The rate times `unit`, over the mean that holds the density."""
    speed = a * of_ball(pi(128).scaled(1)) if per_orbit else (mu / a).sqrt()
    return c * speed * (a if for_a else (1.0 - e) * (1.0 + e)) * DD.of(-2 * unit)


def enclose(
    for_a: bool, a: DD, e: DD, scale_height: DD, rho0: DD, c: DD, mu: DD, per_orbit: bool, unit: Fraction
) -> Enclosures:
    """The rate times `unit`, per second or per orbit, for positive inputs; e may be 0. Where e is outside [0, 1)
    there is no value yet."""
    circular, ellipse = e.hi == 0, np.flatnonzero((e.hi > 0) & (e.hi < 1))
    mean = Enclosures.unknown(len(a.hi))
    mean.put(ellipse, drag.enclose(for_a, e[ellipse], (a * e / scale_height)[ellipse], INPUT_ERROR))
    scale = factor(for_a, a, e, c * rho0, mu, per_orbit, unit)
    gap = np.where(circular, 1.0, np.minimum(abs(e.hi), abs(1 - e.hi)))
    err = mean.err + (FACTOR_ERROR + 4 * SHAPE_ERROR) / gap
    rate = Enclosures.of(scale * mean.value, mean.exp, err)
    # On a circle D_a is 1, and D_e is exactly 0.
    on_circle = Enclosures.of(scale[circular], 0, FACTOR_ERROR) if for_a else Enclosures(0.0, 0.0, 0, 0.0)
    rate.put(circular, on_circle)
    return rate
