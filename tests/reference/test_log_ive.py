import math
from fractions import Fraction

import flint
import numpy as np
import pytest

import verify
from verify.bulk.enclosures import TOLERANCE
from verify.quantities import get_quantity

from support import arb_bessel, to_arb


def by_arb(k, nu):
    """With the bits that its logarithm loses next to 1."""
    bits = 300 - 2 * min(0, math.frexp(nu)[1])
    scaled = arb_bessel("ive", k, nu, bits)
    with flint.ctx.workprec(bits):
        return scaled.log()


def test_the_value_in_a_skellam_likelihood():
    assert str(verify.value("log_ive", 999, "63.25", digits=25)) == "-2516.976782460827421705347"


@pytest.mark.parametrize("orders", [(0,), (1,), (0, 1e-9, 0.5, 3, 40, 700.25)])
def test_arrays_lie_within_their_bound_and_round_as_arb_does(orders):
    random = np.random.default_rng(0)
    nu = 10 ** np.concatenate([random.uniform(-4, 4, 250), random.uniform(-320, 300, 50)])
    k = random.choice(np.array(orders, float), len(nu))
    with np.errstate(all="ignore"):
        values = get_quantity("log_ive").on_arrays(k, nu, 1).normalised()
    assert (values.err <= TOLERANCE).mean() > 0.9
    for order, x, got, hi, lo, exponent, err in zip(k, nu, verify.rounded("log_ive", k, nu), *values, strict=True):
        right = by_arb(order, x)
        mantissa, power = right.mid().man_exp()
        assert got == float(int(mantissa) * Fraction(2) ** int(power))
        with flint.ctx.workprec(400):
            ours = (to_arb(hi) + to_arb(lo)) * flint.arb(2) ** int(exponent)
            assert err > TOLERANCE or abs(ours / right - 1) <= max(err, 2.0**-88)


def test_limits_and_values_that_are_not_real():
    found = verify.rounded("log_ive", [0, 1, 0, 1, 0.5, 2, -1.5], [0, 0, math.inf, -2, -2, -2, 0.1])
    np.testing.assert_array_equal(
        found, [0, -math.inf, -math.inf, np.nan, np.nan, verify.rounded("log_ive", 2, 2), np.nan]
    )
