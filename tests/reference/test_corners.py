"""Long half-integer series and very negative orders: the short cuts there hold Arb's values."""

import random
from fractions import Fraction

import flint
import pytest

import verify
from verify.reference import gamma, large_argument, power_series

from support import arb_bessel, holds, to_arb


@pytest.mark.parametrize("bits", [8, 30, 120])
def test_a_series_that_ends_before_its_change_of_sign_holds_arbs_value(bits):
    draw = random.Random(bits)
    for _ in range(150):
        whole = draw.choice([1, 2, 3, 5, 12, 40, 300, 1000])
        near = Fraction(1, 2 ** draw.choice([1, 2, 10, 60, 200]))
        k = -whole - draw.choice([near, 1 - near])
        nu = Fraction((2 * float(-k - 1)) ** 0.5 * draw.choice([1.001, 0.999, 0.3, 1e-3, 1e-30]))
        peer = arb_bessel("iv", k, nu, bits + 300)
        assert holds(power_series.evaluate(k, nu, bits, False), peer), (k, nu)


@pytest.mark.parametrize("x", ["-256.5", "-257.25", "-300.000000000000000000000000001", "-999999998.75"])
@pytest.mark.parametrize("bits", [8, 200])
def test_the_gamma_function_far_below_zero_holds_arbs_value(x, bits):
    factor, exponent = gamma.reciprocal_gamma(Fraction(x), bits)
    with flint.ctx.workprec(600):
        f, g = (flint.arb(int(b.mid), int(b.rad)) * flint.arb(2) ** int(b.exp) for b in (factor, exponent))
        assert (f * (-g).exp()).contains(to_arb(x).rgamma())
    assert factor.accuracy > bits - 6


@pytest.mark.parametrize("k", ["-7.5", "-1.5", "-0.5", "0.5", "1.5", "12.5"])
def test_the_fraction_at_a_half_integer_order_is_the_ratio_but_for_an_exponential(k):
    nu = Fraction(2200, 3)
    rational = large_argument.rational_ratio(Fraction(k), nu, 100)
    with flint.ctx.workprec(2400):
        rest = (arb_bessel("iv_ratio", k, nu, 2300) - to_arb(rational)) * (-1) ** (Fraction(k) // 1 % 2)
        assert 0 < rest < 16 * (-2 * to_arb(nu)).exp()


@pytest.mark.parametrize("name", ["iv_ratio", "d_log_iv"])
@pytest.mark.parametrize("k", [250.5, -250.5, 1000.5])
def test_no_long_fraction_is_built_where_more_bits_settle_the_rounding(name, k, monkeypatch):
    monkeypatch.setattr(large_argument, "_finite_sum", None)
    assert verify.rounded(name, k, 1e300) == 1


@pytest.mark.parametrize("k", [-200000.25, -999999998.25])
def test_the_slope_of_the_logarithm_at_a_very_negative_order_is_its_pole(k):
    assert verify.rounded("d_log_iv", k, 2.0**-900) == k * 2.0**900
    assert verify.rounded("d_log_iv", k, 5e-324) == float("-inf")
