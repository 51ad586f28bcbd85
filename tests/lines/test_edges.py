import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from verify.floats import FORMAT_NAMES, get_format
from verify.lines.edges import narrow


@pytest.mark.parametrize("name", FORMAT_NAMES)
@pytest.mark.parametrize("sections", [2, 9])
@given(st.lists(st.floats(-1, 1), min_size=1, max_size=4))
def test_planted_steps_are_found_to_the_last_bit_from_either_side(name, sections, shares):
    fmt = get_format(name)
    places = [int(share * (fmt.ordinal(fmt.largest) - 1) * (1 - 1e-15)) for share in shares]
    steps, before = (fmt.array(fmt.at_ordinal(place - shift) for place in places) for shift in (0, 1))
    low, high = (np.full(len(steps), x, fmt.dtype) for x in (-np.inf, np.inf))
    upward = narrow(lambda gaps, x: x < steps[gaps], low, high, fmt, sections)
    downward = narrow(lambda gaps, x: x >= steps[gaps], high, low, fmt, sections)
    assert np.array_equal(upward, (before, steps)) and np.array_equal(downward, (steps, before))


def test_a_property_of_zero_or_infinity_alone_ends_there():
    fmt, starts, ends = get_format("float64"), np.array([0, np.inf]), np.array([1.0, 1.0])
    found = narrow(lambda gaps, x: x == starts[gaps], starts, ends, fmt)
    assert np.array_equal(found, (starts, [5e-324, np.finfo(float).max]))
