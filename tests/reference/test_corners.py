"""Long half-integer series and very negative orders: the short cuts there hold Arb's values."""

import random
from fractions import Fraction

import flint
import pytest

import verify
from verify.errors import LimitError
from verify.quantities import get_quantity
from verify.reference import cross_check, gamma, large_argument, power_series
from verify.tables.values import Recipe
from verify.values import peer

from support import arb_bessel, holds, to_arb


@pytest.mark.parametrize("bits", [8, 30, 120])
def test_a_series_that_ends_before_its_change_of_sign_holds_arbs_value(bits):
    draw = random.Random(bits)
    for _ in range(150):
        whole = draw.choice([1, 2, 3, 5, 12, 40, 300, 1000])
        near = Fraction(1, 2 ** draw.choice([1, 2, 10, 60, 200]))
        k = -whole - draw.choice([near, 1 - near])
        nu = Fraction((2 * float(-k - 1)) ** 0.5 * draw.choice([1.001, 0.999, 0.3, 1e-3, 1e-30]))
        right = arb_bessel("iv", k, nu, bits + 300)
        assert holds(power_series.evaluate(k, nu, bits, False), right), (k, nu)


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


@pytest.mark.parametrize("name", ["iv_ratio", "log_iv", "d_iv", "d_ive", "d_log_iv", "d_log_ive", "d_iv_ratio"])
@pytest.mark.parametrize("bits", [8, 70])
def test_balls_beyond_the_range_of_float64_meet_arbs(name, bits):
    draw, quantity = random.Random(bits), get_quantity(name)
    for k in (0, 1, -4, 50, 700, *map(Fraction, ("1/3", "5/2", "-3/2", "-73/10", "-499/1000", "-1/1000000"))):
        nu = draw.choice([1, draw.getrandbits(64)]) << draw.randrange(1110, 1300)
        nu = -nu if k in (-4, 50) else nu
        ball = quantity.on_balls(k, nu, bits, None)
        assert ball.accuracy >= bits - 8, (k, nu)
        assert ball.overlaps(peer.enclose(quantity, (k, nu), max(bits, ball.accuracy) + 40)), (k, nu)


@pytest.mark.parametrize("name", ["kv", "d_kv", "d_kve", "d_log_kv"])
@pytest.mark.parametrize("bits", [8, 70, 700, 1500])
def test_balls_of_the_second_kind_at_extreme_arguments_meet_arbs(name, bits):
    draw, quantity = random.Random(bits), get_quantity(name)
    for k in (0, 1, 2, 3, 17, Fraction(1, 3), Fraction(5, 2), 1 + Fraction(1, 2**2000)):
        for exponent in (-203, -330, -700, 40, 900):
            nu = Fraction(draw.choice([1, draw.uniform(1, 2)])) * Fraction(2) ** exponent
            ball = quantity.on_balls(k, nu, bits, None)
            assert ball.accuracy >= bits - 8, (k, nu)
            assert ball.overlaps(peer.enclose(quantity, (k, nu), max(bits, ball.accuracy) + 40)), (k, nu)


def test_perrons_fraction_never_confirms_itself():
    with pytest.raises(LimitError):
        get_quantity("iv_ratio").on_balls(3, 2**1500, 100, cross_check.NAME)
    assert Recipe(get_quantity("d_log_iv"), 20, None).row((3, 2**1500)).decimal == "1.0000000000000000000"
