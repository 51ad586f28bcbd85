"""K and its derivatives on arrays, against Arb. `pytest -s` prints the margins for docs/reference.md."""

import math

import flint
import numpy as np
import pytest

import verify
from verify.bulk import bessel, second_kind
from verify.bulk.double_double import DD, two_sum
from verify.bulk.enclosures import FAR, TOLERANCE

NAMES = ["kve", "kv", "log_kv", "d_kve", "d_kv", "d_log_kv"]
MANY = 1e9  # repeats that repay any pieces


@pytest.fixture(autouse=True)
def precise_and_quiet():
    with flint.ctx.workprec(300), np.errstate(all="ignore"):
        yield


def scaled_by_arb(k, x):
    if k > 400 and x < 1:  # Arb's own K does not settle, and 30 terms of the power series give 400 bits
        terms = ((x * x / 4) ** j / math.factorial(j) / (1 - k).rising(j) for j in range(30))
        return k.gamma() / 2 * (2 / x) ** k * sum(terms) * x.exp()
    return x.bessel_k(k, scaled=True)


def by_arb(k, nu):
    lost = -math.frexp(k - round(k))[1]  # Arb's formula cancels next to an integer order
    for bits in (400, 1600, 6400, 25600):
        with flint.ctx.workprec(bits + 2 * lost):
            order, x = abs(flint.arb(k)), flint.arb(nu)
            f, above = (scaled_by_arb(a, x) for a in (order, order + 1))
            slope, decay = order / x * f - above, (-x).exp()
            values = [f, f * decay, f.log() - x, slope + f, slope * decay, slope / f]
            if all(value.rel_accuracy_bits() > 130 for value in values):
                return dict(zip(NAMES, values, strict=True))
    raise AssertionError(f"Arb does not settle at {k}, {nu}")


def as_arb(values, i):
    return (flint.arb(values.hi[i]) + values.lo[i]) * flint.arb(2) ** int(values.exp[i])


def spread(random, low, high, size=60):
    return np.exp(random.uniform(np.log(low), np.log(high), size))


def regions():
    random = np.random.default_rng(0)
    low = np.concatenate([random.uniform(0, 39.9, 24), random.uniform(-1.5, 1.5, 12), random.integers(0, 79, 12) / 2])
    low = np.concatenate([low, random.integers(0, 9, 12) / 2 + spread(random, 1e-16, 1e-2, 12) * np.tile([1, -1], 6)])
    low[:4] = 0, 5e-324, 1e-40, 0.5
    high = np.append(spread(random, 40, 400, 50), np.full(10, 40.0))
    edge = np.maximum(low * low, 64)
    yield "Temme's series", low, np.append(spread(random, 1e-6, 3, 40), np.full(20, 3.0))[::-1], 0
    yield "Temme's series at tiny arguments", low, np.append(spread(random, 1e-323, 1e-6, 59), 5e-324), 0
    yield "the fraction", low, spread(random, 3, 64), 0
    yield "the fraction at its first argument", low, np.full(60, np.nextafter(3, 4)), 0
    yield "the fraction at its last argument", low, np.nextafter(edge, 0), 0
    yield "the large-argument series at its border", low, edge, 0
    yield "the large-argument series", spread(random, 1, 2.0**22), spread(random, 2.0**44, 1.7e308), 0
    yield "Debye's expansion", high, high * spread(random, 1e-2, 10), 0
    yield "Debye's expansion at its border", high, np.nextafter(high * high, 0), 0
    yield "Debye's expansion at tiny arguments", spread(random, 40, 1e6), spread(random, 1e-323, 1), 0
    yield "whole orders at tiny powers of two", np.arange(60.0), 2.0 ** random.integers(-1074, -90, 60), 0
    yield "the recurrence from pieces", random.integers(0, 65, 60) * 1.0, spread(random, 1e-4, 16000), MANY
    for order in (0.0, 1.0, 12.3, 128.0):
        ends = np.append(2.0 ** np.arange(-3, 9), np.nextafter(2.0 ** np.arange(-3, 9), 0))
        yield f"pieces of order {order}", np.full(60, order), np.append(spread(random, 1e-3, 1e4, 36), ends), MANY


@pytest.mark.parametrize(("label", "k", "nu", "repeats"), [pytest.param(*row, id=row[0]) for row in regions()])
def test_every_value_is_within_its_own_bound(label, k, nu, repeats):
    right, margins = [by_arb(*point) for point in zip(k.tolist(), nu.tolist(), strict=True)], []
    for name in NAMES:
        values = getattr(second_kind, name)(k, nu, repeats)
        assert (values.err <= TOLERANCE).all(), name
        for i, truth in enumerate(right):
            if name in ("kv", "d_kv") and nu[i] > bessel.HUGE:
                assert values.normalised().exp[i] == -FAR and abs(truth[name]) < flint.arb(2) ** -FAR
            else:
                error = float(abs(as_arb(values, i) / truth[name] - 1).lower())
                margins.append((values.err[i] or 2.0**-88) / max(error, 1e-300) if error > 0 else np.inf)
                assert margins[-1] >= 1 or error < 2.0**-290, (name, k[i], nu[i])
    print(f"\nmargin of {label}: {min(margins):.3g}")


@pytest.mark.parametrize("name", NAMES)
def test_few_points_are_left_to_the_scalar_layer(name):
    random = np.random.default_rng(1)
    size = 20000
    for k, nu in (
        (random.integers(0, 51, size) * 1.0, spread(random, 1e-3, 1e4, size)),
        (random.uniform(-60, 60, size), spread(random, 1e-3, 1e4, size)),
        (np.zeros(size), spread(random, 1e-3, 1e4, size)),
        (spread(random, 1e-9, 2.0**22, size), spread(random, 1e-323, 1.7e308, size)),
    ):
        values = getattr(second_kind, name)(k, nu, 100).normalised()
        doubtful = ~(values.err <= TOLERANCE) | ((abs(values.hi) == 0.5) & (abs(values.lo) < values.err))
        assert doubtful.mean() < 0.002


@pytest.mark.parametrize("name", NAMES)
def test_values_next_to_a_power_of_two_are_on_the_right_side(name):
    nu = 2.0 ** np.array([70, 200, 1023] if "log" in name else [-91, -300, -1074])
    nu = np.append(nu, 2.0**-100) if name == "d_log_kv" else nu
    values = getattr(second_kind, name)(np.ones_like(nu), nu, 1).normalised()
    assert (abs(values.hi) == 0.5).all() and (abs(values.lo) > values.err).all()
    with flint.ctx.workprec(6400):
        for i, x in enumerate(map(flint.arb, nu.tolist())):
            f = x.bessel_k(1, scaled=True)
            slope, decay = -x.bessel_k(0, scaled=True) - f / x, (-x).exp()
            truth = [f, f * decay, f.log() - x, slope + f, slope * decay, slope / f][NAMES.index(name)]
            assert (truth - flint.arb(values.hi[i]) * flint.arb(2) ** int(values.exp[i])) * values.lo[i] > 0


@pytest.mark.parametrize("name", NAMES)
def test_a_negative_argument_has_no_real_value(name):
    values = getattr(second_kind, name)(np.array([1.0, 0.3, 2.0]), np.array([-1.0, 2.0, -5e-324]), 1)
    assert np.isnan(values.hi).tolist() == [True, False, True] and (values.err[::2] == 0).all()


def test_the_wronskian_with_the_first_kind_holds_at_every_order():
    random = np.random.default_rng(2)
    k = spread(random, 1e-3, 2.0**22 - 1, 1500)
    nu = np.maximum(k, 1) * spread(random, 1e-4, 1e7, len(k))
    orders = DD.lift(k), DD(*two_sum(k, 1.0))
    first = [bessel.scaled(order, nu, 1, TOLERANCE) for order in orders]
    second = [second_kind.scaled(-order, nu, 1) for order in orders]
    bound = sum(part.err for part in first + second)
    assert np.median(bound) < TOLERANCE and bound.max() < 2.0**-64
    for i, x in enumerate(nu.tolist()):
        total = as_arb(first[0], i) * as_arb(second[1], i) + as_arb(first[1], i) * as_arb(second[0], i)
        assert abs(total * x - 1) < bound[i]


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_rounded_arrays_are_the_nearest_floats(dtype):
    random = np.random.default_rng(3)
    k, nu = random.integers(-20, 21, 40) / 4, spread(random, 1e-3, 60, 40).astype(dtype)
    right = [by_arb(*point) for point in zip(k.tolist(), nu.tolist(), strict=True)]
    for name in NAMES:
        expected = np.array([float(truth[name]) for truth in right]).astype(dtype)
        assert (verify.rounded(name, k, nu, dtype=dtype) == expected).all(), name
