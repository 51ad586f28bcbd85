from fractions import Fraction

import mpmath
import numpy as np
import pytest

import verify
from verify import methods
from verify.methods import king_hele, registry
from verify.orbits.definitions.averages import DragAverage
from verify.quantities import QUANTITIES

GOOD_WHERE = {
    "power-series": {"k": "0:10", "nu": "0.01:10"},
    "asymptotic": {"k": "0:3", "nu": "40:1e4"},
    "continued-fraction": {"k": "0:10", "nu": "0.1:100"},
    "forward-recursion": {"k": "0:3", "nu": "30:80"},
    "recipe": {"k": "0:3", "nu": "40:80"},
    "backward-recursion": {"k": "0:10", "nu": "0.1:100"},
    "uniform": {"k": "0:10", "nu": "200:1e4"},
    "textbook": {"e": "0:1e-7", "nu": "40:80"},
    "fourier": {"e": "0:0.9", "nu": "0.1:100"},
    "king-hele-small:14": {"e": "0:0.03", "nu": "0.1:100"},
    "king-hele-large:12": {"e": "0:0.5", "nu": "500:1e4"},
    "gauss-legendre:64": {"e": "0.2:0.5", "nu": "1:1e4"},
    "trapezoid": {"e": "0.2:0.9", "nu": "1:1e4"},
}


@pytest.mark.parametrize("dtype", ["float32", "float64", "longdouble"])
@pytest.mark.parametrize("name", GOOD_WHERE)
def test_each_method_is_good_in_its_region_and_no_better_than_its_format_allows(name, dtype):
    drag = "e" in GOOD_WHERE[name]
    for options in ({"quantity": "drag_a"}, {}) if drag else ({"real_orders": True}, {}):
        result = verify.audit(name, dtype=dtype, points=120, **GOOD_WHERE[name], **options)
        assert (result.failures, result.notes) == (0, [])
        assert 0.6 < result.max_ulp < 64  # a wider format inside would round nearly correctly
    assert result.points["terms"].between(0, 3 * methods.MAX_TERMS).all() and result.points["terms"].max() > 1


@pytest.mark.parametrize("quantity", ["iv", "log_iv", "iv_ratio"])
@pytest.mark.parametrize("name", ["power-series", "continued-fraction", "backward-recursion"])
def test_methods_give_the_other_quantities_with_their_symmetries(name, quantity):
    verify.assert_accurate(name, quantity=quantity, k="-4:4", nu="-30,-11,9,20", max_ulp=40)


RECIPE_ULPS = {
    1: (2e14, 1e14, 3e16, 6e45, 4e155),
    10: (6e5, 7e5, 6e5, 8e13, 2e64),
    20: (1, 1, 10, 1e7, 1e41),
    50: (0.2, 0.7, 2, 700, 9e19),
    500: (0.3, 0.4, 1, 3, 11),
}


@pytest.mark.parametrize("nu", RECIPE_ULPS)
def test_the_recipe_has_its_published_errors_within_a_factor_of_ten(nu):
    points = verify.audit("recipe", k="0,3,10,20,50", nu=nu).points
    ratios = np.maximum(points["ulp"], 1) / np.maximum(RECIPE_ULPS[nu], 1)
    assert ratios.between(0.1, 10).all(), ratios


def test_the_four_term_errors_come_out_of_an_audit_of_the_textbook(cli):
    split = cli("audit textbook --quantity drag_e --points 200 --json").result["error_split"]
    # The first is -2.549e-15, published as -2.6e-15; mpmath confirms it below.
    published = ["-2.5e-15", "-5.3e-10", "-3.5e-05", "-4.5e-04", "-1.0e-01", "-3.4e-01"]
    assert [f"{row['truncation']:.1e}" for row in split[:6]] == published
    for row in split:
        assert row["truncation"] + row["bessel"] + row["rounding"] == pytest.approx(row["total"], rel=1e-9, abs=0)
    with mpmath.workdps(40):  # the first, from the printed coefficients and mpmath alone
        e, nu = mpmath.mpf("0.001"), mpmath.mpf("0.11")
        a = [
            e / 2 * (1 + 3 * e**2 / 8),
            1 + 3 * e**2 / 8 + 15 * e**4 / 64,
            e / 2 * (1 + e**2 / 2),
            e**2 / 8 * (1 + 15 * e**2 / 16),
        ]
        four = sum(c * mpmath.besseli(k, nu) for k, c in enumerate(a)) * mpmath.exp(-nu)
        assert split[0]["truncation"] == pytest.approx(
            float(four / mpmath.mpf("0.04979540710074246043189") - 1), rel=1e-6, abs=0
        )


def test_king_heles_coefficients_are_the_known_rationals():
    table = king_hele.small_e(False, 4)
    assert table[1] == (1, 0, Fraction(3, 8), 0, Fraction(15, 64))
    assert (table[4][3], table[5][4]) == (Fraction(1, 16), Fraction(3, 128))
    assert [king_hele.large_nu(True, n)[0, 0] for n in range(3)] == [1, Fraction(1, 8), Fraction(9, 128)]


def test_every_method_stops_at_its_cap():
    for name, method in registry.METHODS.items():
        quantity = QUANTITIES["drag_e" if method.gives.name == "DRAG" else "ive"]
        first = np.array([1 - 1e-15, 0.5] if isinstance(quantity, DragAverage) else [1e300, 2])
        assert registry.evaluate(name, quantity, first, np.array([1e-3, 1e300])).terms.max() <= 4 * methods.MAX_TERMS


def test_a_method_is_importable_and_takes_plain_numbers():
    value, terms = methods.power_series(0, 1)
    assert value == pytest.approx(1.2660658777520084, rel=1e-15) and terms > 5
    verify.assert_accurate(methods.backward_recursion, quantity="ive", points=100, max_ulp=40)
