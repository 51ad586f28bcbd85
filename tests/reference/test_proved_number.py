import copy
import pickle
from decimal import Decimal

import mpmath
import pytest

import verify

from support import arb_bessel

ORBIT = {"perigee_km": 250, "apogee_km": 35786, "scale_height_km": 45, "density": "1e-10", "ballistic": "0.01"}


@pytest.mark.parametrize("dps", [2, 15, 80])
@pytest.mark.parametrize("right", ["1", "1.27", "1.266065877752008335598244625214717537608"])
def test_a_value_prints_the_digits_asked_for_at_any_precision_of_mpmath(right, dps):
    with mpmath.workdps(dps):
        x = verify.value("iv", 0, 1, digits=len(right.replace(".", "")))
        assert str(x) == f"{x}" == f"{x:>50}".strip() == f"{x:+}"[1:] == right and repr(x) == f"mpf('{right}')"


@pytest.mark.parametrize("digits", [1, 2, 3, 30])
@pytest.mark.parametrize("nu", ["1", "0.0999", "0.10001", "0.0199", "0.1998", "4.1767", "1e-9", "30"])
def test_a_format_rounds_the_true_value_once(nu, digits):
    x = verify.value("iv", 1, nu, digits=digits)
    true = Decimal(arb_bessel("iv", 1, nu, 400).str(100, radius=False))
    for spec in (".0f", ".1f", ".2f", ".3f", "60.40f", ".0e", ".2e", ".45e", ".1g", ".25g"):
        assert Decimal(format(x, spec)) == Decimal(format(true, spec)), spec


def test_a_format_sees_on_which_side_of_a_tie_the_value_lies():
    above, below = (verify.value(name, 1, "1e-100", digits=3) for name in ("iv", "ive"))  # both print as 5.00e-101
    assert (Decimal(f"{above:.100f}"), Decimal(f"{below:.100f}")) == (Decimal("1e-100"), 0)


def test_a_format_keeps_an_exponent_of_any_length():
    x = verify.value("iv", 0, "1e30", digits=4)
    assert f"{x:.3e}" == f"{x:+}"[1:] == str(x) == arb_bessel("iv", 0, 10**30, 200).str(4, radius=False)


def test_a_value_is_an_mpf_in_every_other_way():
    x = verify.value("iv", 0, 1, digits=25)
    plain = mpmath.mp.make_mpf(x._mpf_)
    assert isinstance(x, mpmath.mpf) and x == plain and hash(x) == hash(plain) and float(x) == 1.2660658777520084
    assert mpmath.nstr(x, 25) == "1.266065877752008335598245"
    uses = [abs, mpmath.exp, mpmath.mpf, type(x), lambda y: (-y, +y, y * y, 1 - y, 2 / y, y**2, y % 1, round(y, 3))]
    uses += [lambda y: mpmath.mpc(y, y), lambda y: mpmath.fsum([y, y]), lambda y: mpmath.besseli(y, y)]
    assert [repr(use(x)) for use in uses] == [repr(use(plain)) for use in uses]
    for twin in (copy.copy(x), copy.deepcopy(x), *(pickle.loads(pickle.dumps(x, n)) for n in (0, 2, 5))):
        assert twin == x and str(twin) == str(x) and f"{twin:.30f}" == "1.266065877752008335598244625215"


def test_exact_values_print_as_on_the_command_line():
    values = [verify.value("iv", k, nu, digits=3) for k, nu in ((0, 0), (1, 0), (0, "inf"), (0, "nan"))]
    assert list(map(str, values)) == ["1.00", "0", "inf", "nan"]
    assert [f"{x:.4f}" for x in values] == ["1.0000", "0.0000", "inf", "nan"]


def test_the_figures_of_rates_print_their_text_and_format_to_more():
    few, many = verify.rate(digits=3, **ORBIT), verify.rate(digits=25, **ORBIT)
    for name, text in few.text.items():
        x = pickle.loads(pickle.dumps(getattr(few, name)))
        assert isinstance(x, mpmath.mpf) and str(x) == text and float(x) == float(text)
        assert Decimal(f"{x:.24e}") == Decimal(many.text[name])
