import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from verify.floats import FORMAT_NAMES, get_format
from verify.lines.edges import evenly, extent, narrow, runs

DOUBLE = get_format("float64")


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


@pytest.mark.parametrize("name", FORMAT_NAMES)
@pytest.mark.parametrize("sections", [2, 3, 9])
def test_a_step_between_whole_orders_is_found_by_trying_whole_orders_only(name, sections):
    fmt, steps = get_format(name), np.arange(-39, 201)

    def alike(gaps, k):
        assert (k == np.rint(k)).all()
        return k < steps[gaps]

    low, high = (np.full(len(steps), k, fmt.dtype) for k in (-40, 200))
    assert np.array_equal(narrow(alike, low, high, fmt, sections, whole=True), (steps - 1, steps))
    assert np.array_equal(narrow(lambda *at: ~alike(*at), high, low, fmt, sections, whole=True), (steps, steps - 1))


def spans(holds, line, **options):
    line = np.array(line, float)
    return [extent(holds, line, run, DOUBLE, **options) for run in runs(holds(line))]


def test_each_interval_along_nu_has_its_exact_ends_or_ends_with_the_line():
    def holds(nu):
        return (nu <= -1e-300) | ((nu >= 3.75) & (nu < 25.000025)) | (nu == 100) | (nu > 709.78)

    assert spans(holds, [-5, 1, 4, 20, 50, 100, 200, np.inf]) == [
        (-5, -1e-300),
        (3.75, np.nextafter(25.000025, 0)),
        (100, 100),
        (np.nextafter(709.78, np.inf), np.inf),
    ]
    assert spans(holds, [1, 2]) == []


@pytest.mark.parametrize(("whole", "ends"), [(True, (3, 127)), (False, (2.5, np.nextafter(128, 0)))])
def test_an_interval_of_orders_ends_at_whole_or_at_real_ones(whole, ends):
    assert spans(lambda k: (k >= 2.5) & (k < 128), [0, 50, 1e9], whole=whole) == [ends]


def test_a_step_into_noise_is_found_though_a_third_of_the_places_past_it_look_alike():
    random = np.random.default_rng(0)
    steps = random.uniform(1.1, 1.9, 200)

    def missed(noisy):
        def alike(gaps, x):
            return (x < steps[gaps]) | (random.uniform(size=len(x)) < 1 / 3)

        good, bad = narrow(alike, np.ones(200), np.full(200, 2.0), DOUBLE, noisy=noisy)
        assert (np.nextafter(good, 2) == bad).all() and (bad >= steps).all()
        return np.mean(bad - steps > 8 * np.spacing(steps))

    assert missed(noisy=True) < 0.1 and missed(noisy=False) > 0.5


def test_a_bound_on_the_steps_bounds_the_calls_and_leaves_the_edge_in_the_gap():
    calls = []
    (good,), (bad,) = narrow(lambda _, x: calls.append(x) or x < 1.3, np.ones(1), np.full(1, 2.0), DOUBLE, 2, steps=10)
    assert len(calls) == 10 and good < 1.3 <= bad == good + 2.0**-10


def test_even_places_cover_both_signs_and_repeat_none():
    assert evenly(np.float64(2), np.float64(-2), 3, DOUBLE).tolist() == [2, 0, -2]
    assert evenly(np.float64(0), np.float64(1e-323), 48, DOUBLE).tolist() == [0, 5e-324, 1e-323]
