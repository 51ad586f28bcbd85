import pytest

from verify.candidates.interpreted import shapes
from verify.candidates.languages.declarations import UnclearCall, declared_by
from verify.candidates.languages.language import Asked
from verify.quantities import get_quantity

ASKED = Asked(get_quantity("iv"), None, None)


@pytest.mark.parametrize(
    ("names", "readings", "example"),
    [
        ("x n scaled", ("f(nu, k, false)", "f(nu, k, true)"), None),
        ("x nterms", (), "f(nu, 25)"),
        ("order x tol", (), "f(k, nu, 1e-15)"),
    ],
)
def test_a_flag_gives_readings_and_any_other_surplus_an_example(names, readings, example):
    with pytest.raises(UnclearCall) as raised:
        shapes.refuse_surplus("f", declared_by(names.split()), ASKED, shapes.Wording("f", code="f(g(1, 2), 25)"))
    assert (raised.value.readings, raised.value.example) == (readings, example)


def test_a_pick_by_order_counts_only_beside_an_order():
    picks = ["{call}[{order}]", "{call}[0]"]
    assert shapes.only_reading("f", "f(nu)", picks, None) == "f(nu)[0]"
    with pytest.raises(UnclearCall) as raised:
        shapes.only_reading("f", "f(k, nu)", picks, "k")
    assert raised.value.readings == ("f(k, nu)[k]", "f(k, nu)[0]")
