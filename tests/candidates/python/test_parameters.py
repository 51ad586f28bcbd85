import sys

import pytest

from verify.errors import InputError

from serving import call, spec_of, write


def signature(candidate):
    spec = spec_of(candidate, quantity="de_dt")
    return spec.signature.text(spec.quantity)


@pytest.mark.parametrize("name", ["m.py:f", "m:f", f"m.py:f@{sys.executable}"])
def test_the_names_of_a_python_function_settle_a_drag_rate(name):
    write({"m.py": "def f(e, a, rho0, H, c, nodes=64, *, verbose=False): return a"})
    assert signature(name) == "e, a, rho0, H, c"


def test_names_that_say_nothing_are_refused_unless_our_own_order_fits():
    assert signature(lambda e, a, rho0, H, c: a) == "e, a, rho0, H, c"
    assert signature(lambda x1, x2, x3, x4, x5, x6: x1) == signature(lambda *all: 0) == "a, e, H, rho0, c, mu"
    with pytest.raises(InputError, match=r"do not say what they are \(x1, x2\)"):
        signature(lambda a, e, x1, x2, c: a)


def test_a_wrong_number_of_arguments_is_told_in_plain_english():
    with pytest.raises(InputError, match="does not take 5 arguments;"):
        call(spec_of(lambda a: a, quantity="de_dt", signature="a, e, H, rho0, c"), 0, 0)
