"""The array route through layers of air, against the scalar route and Arb."""

import math
from fractions import Fraction

import flint
import numpy as np
import pytest

from verify.bulk import drag_rates, layered_drag, layered_flow
from verify.bulk.double_double import DD
from verify.bulk.enclosures import TOLERANCE
from verify.bulk.layered_drag import OwnLayer
from verify.orbits.air.model import EARTH_SPIN
from verify.orbits.air.standard import STANDARD
from verify.reference import layered_arb
from verify.reference import layered_drag as scalar
from verify.reference.layered_path import Path, Shell

from support import to_arb

RADIUS, MU, BITS = Fraction(6378137), Fraction(398600441800000), 120
# Its density jumps up and down by large factors, and one base is no float.
ROUGH = tuple(
    (Fraction(base) * 1000, Fraction(density), Fraction(scale) * 1000)
    for base, density, scale in [
        (100, "5e-7", 6),
        (200, "1e-10", 40),
        ("350.0001", "3e-11", "0.5"),
        (400, "2e-12", 60),
        (700, "1e-15", 900),
    ]
)
HAIR = Fraction(1, 10**12)
# Heights of perigee and apogee in km.
ORDINARY = [(400, 400), (420, 420), (300, 800), (190, 2000), (250, 35786), (1000, 40000), (50, 120), (150, 400_000)]
NEARLY_CIRCULAR = [
    (430, Fraction("430.001")),
    (Fraction("399.9995"), Fraction("400.0005")),
    (1500, Fraction("1500.001")),
]
NEAR_A_BASE = [(200, 700), (200 - HAIR, 650), (200 + HAIR, 650), (300, 400 - HAIR), (300, 400 + HAIR)]
EVERY_RATE = pytest.mark.parametrize("for_a", [True, False], ids=["a", "e"])
EVERY_WIND = pytest.mark.parametrize("inclination", [None, 0.9], ids=["at rest", "turning"])


def column(numbers):
    return DD.stack([DD.of(Fraction(x)) for x in numbers])


def paths_of(orbits, inclination):
    """Their heights in metres are floats."""
    heights = [[Fraction(float(h * 1000)) for h in orbit] for orbit in orbits]
    wind = {} if inclination is None else {"spin": EARTH_SPIN, "inclination": Fraction(inclination)}
    return [Path(a := RADIUS + (low + high) / 2, (high - low) / 2 / a, MU, **wind) for low, high in heights]


def enclose(for_a, paths, air, exact_heights=False, **options):
    a, e, mu = (column(path[i] for path in paths) for i in range(3))
    if paths[0].spin:
        options |= {"spin": paths[0].spin, "inclination": column(path.inclination for path in paths)}
    if exact_heights:
        options["heights"] = tuple(column(p.size * (1 + sign * p.e) - RADIUS for p in paths) for sign in (-1, 1))
    c = column([1] * len(paths))
    return layered_drag.enclose(for_a, a, e, air, c, mu, False, Fraction(1), radius=RADIUS, **options)


def shells(table):
    return [Shell(RADIUS + base, density, scale) for base, density, scale in table]


def by_balls(for_a, path, layers):
    mean = scalar.mean(for_a, path, layers, BITS)
    assert not mean.mid or mean.accuracy > 100
    speed = to_arb(path.mu / path.size).sqrt()
    return -2 * speed * to_arb(mean.midpoint() * (path.size if for_a else 1 - path.e**2))


def by_arb(for_a, path, layers):
    return layered_arb.rate(for_a, flint, path, layers)


def shares_of_bound(found, for_a, paths, layers, reference=by_balls):
    """Each true error over its bound."""
    shares = []
    with flint.ctx.workprec(BITS):
        for path, hi, lo, exponent, err in zip(paths, *found, strict=True):
            value, exact = (to_arb(hi) + to_arb(lo)) * flint.arb(2) ** int(exponent), reference(for_a, path, layers)
            shares.append(0.0 if value == exact else float(abs(exact / value - 1).upper()) / err)
    return np.array(shares)


@EVERY_RATE
@EVERY_WIND
@pytest.mark.parametrize("table", [STANDARD.layers, ROUGH], ids=["standard", "rough"])
def test_enclosures_are_tight_and_hold_the_scalar_values(for_a, inclination, table):
    paths = paths_of(ORDINARY + NEARLY_CIRCULAR + NEAR_A_BASE, inclination)
    found = enclose(for_a, paths, table, exact_heights=True)
    # Under the rough table's last layer, air far out still counts, and there it keeps pace with the satellite.
    beyond = [table is ROUGH and inclination is not None and path.e > 0.7 for path in paths]
    assert ((found.err < TOLERANCE) | beyond).all()
    kept = np.flatnonzero(found.err < TOLERANCE)
    assert shares_of_bound(found.take(kept), for_a, [paths[i] for i in kept], shells(table)).max() < 1


@EVERY_RATE
@EVERY_WIND
def test_enclosures_hold_the_integral_of_arb(for_a, inclination):
    paths = paths_of([(200 - HAIR, 390), NEARLY_CIRCULAR[1]], inclination)
    found = enclose(for_a, paths, ROUGH, exact_heights=True)
    assert found.err.max() < TOLERANCE
    assert shares_of_bound(found, for_a, paths, shells(ROUGH), by_arb).max() < 1


@EVERY_RATE
@EVERY_WIND
@pytest.mark.parametrize("tolerance", [2.0**-20, 2.0**-45])
def test_the_bound_of_a_coarse_rule_holds_and_wastes_under_five_digits(monkeypatch, for_a, inclination, tolerance):
    monkeypatch.setattr(layered_drag, "PIECE_TOLERANCE", tolerance)
    paths = paths_of([(420, 430), (300, 340), (710, 2000), (250, 35786), (1000, 9000), (950, 1100)], inclination)
    shares = shares_of_bound(enclose(for_a, paths, STANDARD.layers), for_a, paths, shells(STANDARD.layers))
    assert 1e-5 < shares.max() < 1


@EVERY_RATE
@pytest.mark.parametrize("sign_a, sign_e", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_the_bound_covers_the_stated_error_of_the_inputs_even_across_a_base(for_a, sign_a, sign_e):
    error = Fraction(1, 2**82)
    given = paths_of([(200, 390), (300, 400), (200 - HAIR, 390), (351, 353), (400, Fraction("400.001"))], 0.9)
    true = [path._replace(size=path.size * (1 + sign_a * error), e=path.e + sign_e * error) for path in given]
    found = enclose(for_a, given, ROUGH, input_error=1.001 * error)
    assert 1e-3 < shares_of_bound(found, for_a, true, shells(ROUGH)).max() < 1


def test_many_pieces_that_are_each_too_light_to_count_are_all_in_the_bound(monkeypatch):
    monkeypatch.setattr(layered_drag, "PIECE_TOLERANCE", 2.0**-20)
    thin = ((Fraction(km * 1000), Fraction("8e-17"), Fraction(10**6)) for km in range(400, 800, 4))
    table, paths = (ROUGH[1], *thin), paths_of([(210, 800)], None)
    assert 0.01 < shares_of_bound(enclose(True, paths, table), True, paths, shells(table))[0] < 1


def test_a_circle_that_may_be_on_either_side_of_a_base_gets_no_value():
    assert enclose(True, paths_of([(400, 400)], None), ROUGH).err[0] > TOLERANCE


@EVERY_RATE
@pytest.mark.parametrize("inclination", [0, math.pi / 2, 2.5, math.pi, -1, 7.9])
def test_any_inclination_holds_from_low_orbits_to_nearly_parabolic_ones(for_a, inclination):
    paths = paths_of([(500, 520), (12_000, 12_500), (300, 10**6), (300, 10**7)], inclination)
    found = enclose(for_a, paths, OwnLayer(column([60_000] * 4), column([Fraction("3e-12")] * 4)))
    assert found.err[:3].max() < TOLERANCE and found.err[3] < 2.0**-64
    assert shares_of_bound(found, for_a, paths, [Shell(None, Fraction("3e-12"), 60_000)]).max() < 1


@EVERY_RATE
def test_a_tiny_eccentricity_gets_a_true_bound_however_wide(for_a):
    paths = [Path(RADIUS + 420_000, Fraction(1, 2**bits), MU) for bits in (30, 45, 60)]
    found = enclose(for_a, paths, STANDARD.layers)
    assert found.err.max() < (TOLERANCE if for_a else 2.0**-30)
    assert shares_of_bound(found, for_a, paths, shells(STANDARD.layers)).max() < 1


def test_a_density_below_every_float_keeps_its_digits():
    table, paths = ROUGH[:1], paths_of([(9000, 9100)], None)
    found = enclose(True, paths, table)
    assert found.exp[0] < -2000 and found.err[0] < TOLERANCE
    assert shares_of_bound(found, True, paths, shells(table)).max() < 1


@EVERY_RATE
@pytest.mark.parametrize("per_orbit", [True, False])
def test_one_layer_at_rest_gives_the_rates_of_the_trapezoid_rule(for_a, per_orbit):
    random = np.random.default_rng(1)
    ranges = (7e6, 5e7), (1e-5, 0.99), (5e3, 3e5), (1e-15, 1e-9), (0.002, 0.05), (1e13, 1e15)
    a, e, scale, density, c, mu = (DD.lift(np.exp(random.uniform(*np.log(ends), 300))) for ends in ranges)
    ours = layered_drag.enclose(for_a, a, e, OwnLayer(scale, density), c, mu, per_orbit, Fraction(86400))
    theirs = drag_rates.enclose(for_a, a, e, scale, density, c, mu, per_orbit, Fraction(86400))
    ratio = (ours.value / theirs.value).exactly_times(2.0 ** (ours.exp - theirs.exp))
    assert max(ours.err.max(), theirs.err.max()) < TOLERANCE
    assert (abs((ratio - 1.0).hi) < ours.err + theirs.err).all()


@EVERY_RATE
def test_orbits_beyond_the_limits_get_no_value_and_leave_their_neighbours_alone(for_a):
    [usual, stationary] = paths_of([(310, 810), (35_780, 35_790)], 0.01)
    beyond = [
        stationary,
        *(usual._replace(e=e) for e in (Fraction(-1, 10), 1, 2, 1 - Fraction(1, 2**40))),
        usual._replace(size=Fraction(10**20), mu=Fraction(10**50)),
        usual._replace(inclination=100),
    ]
    found, alone = (enclose(for_a, paths, STANDARD.layers) for paths in ([*beyond, usual], [usual]))
    assert np.isinf(found.err[:-1]).all()
    assert found.err[-1] < TOLERANCE and found.hi[-1] == alone.hi[0]
    for path in beyond:
        assert np.isinf(enclose(for_a, [path], STANDARD.layers).err[0])


def test_runs_of_orbits_give_the_values_of_one_run(monkeypatch):
    paths = paths_of(ORDINARY + NEAR_A_BASE, None)
    whole = enclose(False, paths, STANDARD.layers, exact_heights=True)
    monkeypatch.setattr(layered_drag, "PIECES_AT_ONCE", 60)
    assert np.array_equal(enclose(False, paths, STANDARD.layers, exact_heights=True).hi, whole.hi)


@EVERY_RATE
def test_the_bound_on_a_disc_is_above_the_integrand_on_its_rim(for_a):
    random, size = np.random.default_rng(2), 2000
    e, omega, i, x = (random.uniform(0, top, size) for top in (0.95, 0.6, math.pi, 1))
    reach = 10 ** random.uniform(-3, 1, size)
    with np.errstate(all="ignore"):
        bound = layered_flow.Flow.of(for_a, *map(DD.lift, (e, omega, i))).largest_near(for_a, x, reach)
    c = 1 - 2 * (x + reach * np.exp(1j * np.linspace(0, math.pi, 17))[:, None])
    q, eta, k = 1 - e * c, np.sqrt(1 - e * e), omega * np.cos(i)
    in_plane = (e * e * (1 - c * c) + (eta - k * q * q) ** 2) / (q * q)
    lever = 1 + e * c - k * eta * q if for_a else c - k * q * (c - e + q * c) / (2 * eta)
    analytic = np.isfinite(bound)
    assert 0.3 < analytic.mean() < 0.95
    for square in (in_plane, in_plane + (omega * np.sin(i) * q) ** 2):
        assert (square.real[:, analytic] > 0).all()
        assert (abs(np.sqrt(square) * lever) <= bound).all()
