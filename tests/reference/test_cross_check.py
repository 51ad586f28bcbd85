"""The cheap second route is right where it answers, and a fault in either route stops a table."""

import random
from fractions import Fraction

import pytest

import verify
from verify.errors import CheckError, InputError, LimitError
from verify.quantities import QUANTITIES, get_quantity
from verify.reference import cross_check, k_asymptotic, k_series, large_argument, power_series
from verify.tables.values import Recipe
from verify.values import check, peer

BESSEL = [name for name in QUANTITIES if get_quantity(name).routes.names in check.CROSS_CHECKED]
# Past the 50 digits of a row, so that only a comparison at the working precision sees it.
SLIGHTLY_OFF = 1 + Fraction(1, 10**51)


def plant(monkeypatch, module, name, fault=lambda ball: ball * SLIGHTLY_OFF):
    honest = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: fault(honest(*arguments)))


def spy(monkeypatch, module, name):
    calls = []
    plant(monkeypatch, module, name, lambda result: calls.append(result) or result)
    return calls


@pytest.mark.parametrize("name", ["ive", "iv_ratio", "d_iv", "kve", "d_kv"])
def test_the_cross_check_meets_arb_wherever_it_answers(name):
    pytest.importorskip("flint")
    quantity, draw, answered = get_quantity(name), random.Random(0), 0
    for _ in range(300):
        bits = draw.choice([20, 70, 183, 700])
        k = draw.choice([0, 1, draw.randrange(51), draw.randrange(1001), Fraction(draw.randrange(600), 10)])
        k = -k if draw.random() < 0.3 else k
        k = int(k) if k.denominator == 1 else k
        nu = Fraction(10 ** draw.uniform(*draw.choice([(-3, 4), (1, 3.5), (-40, 40)]))) / draw.choice([1, 3])
        try:
            ball = quantity.on_balls(k, nu, bits, cross_check.NAME)
        except LimitError:
            continue
        answered += 1
        assert ball.accuracy >= bits - check.SLACK_BITS, (k, nu, bits)
        assert ball.overlaps(peer.enclose(quantity, (k, nu), bits + 30)), (k, nu, bits)
    assert answered > 200


@pytest.mark.parametrize("name", ["iv", "log_iv", "iv_ratio", "d_ive"])
def test_rows_at_negative_real_orders_need_no_proved_second_route(name, monkeypatch):
    orders = ("-0.3", "-1.7", "-17.5", "-49.25", "-3.000000000000000000001", "-29.99999999999")
    points = [(Fraction(k), Fraction(nu)) for k in orders for nu in ("0.0013", "0.7", "13.3", "97.1", "9000.1")]
    recipe, calls = Recipe(get_quantity(name), 50, None), spy(monkeypatch, check, "_by_proved_routes")
    rows = recipe.rows(points)
    assert len(calls) <= 2
    monkeypatch.setattr(check, "CROSS_CHECKED", ())
    assert recipe.rows(points) == rows


def test_a_fault_at_a_negative_real_order_stops_a_table(monkeypatch):
    plant(monkeypatch, power_series, "evaluate")
    with pytest.raises(CheckError):
        Recipe(get_quantity("iv"), 50, None).row((Fraction("-17.3"), Fraction("2.5")))


@pytest.mark.parametrize("name", BESSEL)
def test_usual_rows_need_no_proved_second_route_and_are_the_same_as_with_one(name, monkeypatch):
    points = [(k, Fraction(nu)) for k in (0, 1, -7, 50) for nu in ("0.0013", "0.7", "33.3", "97.1", "517.3", "9000.1")]
    recipe, calls = Recipe(get_quantity(name), 50, None), spy(monkeypatch, check, "_by_proved_routes")
    rows = recipe.rows(points)
    assert len(calls) <= 1
    monkeypatch.setattr(check, "CROSS_CHECKED", ())
    assert recipe.rows(points) == rows and len(calls) >= len(points)


@pytest.mark.parametrize(
    ("name", "k", "nu", "module", "function"),
    [
        ("ive", 3, "2.5", power_series, "evaluate"),
        ("ive", "3.25", "2.5", power_series, "evaluate"),
        ("iv", 3, "2500", large_argument, "evaluate"),
        ("d_iv", 3, "2.5", power_series, "evaluate"),
        ("iv_ratio", 3, "2.5", power_series, "ratio"),
        ("kv", 3, "2.5", k_series, "second_kind"),
        ("kve", 3, "2500", k_asymptotic, "second_kind"),
        *((name, 3, nu, cross_check, "_quotient") for name in ("ive", "d_iv", "kv", "d_kv") for nu in ("2.5", "2500")),
    ],
)
def test_a_fault_in_either_route_stops_the_table(name, k, nu, module, function, monkeypatch, tmp_path):
    plant(monkeypatch, module, function)
    with pytest.raises(CheckError, match="disagree"):
        verify.table(name, tmp_path / "t.csv", k=k, nu=nu, points=1, digits=50)
    assert not (tmp_path / "t.csv").exists()


def test_a_faulty_first_route_is_caught_though_two_others_agree(monkeypatch):
    plant(monkeypatch, power_series, "evaluate")
    monkeypatch.setattr(check, "_routes", lambda *_: ["integral", "recurrence"])
    with pytest.raises(CheckError, match="series and integral disagree"):
        Recipe(get_quantity("ive"), 50, None).row((3, 2))


def test_a_cross_check_that_starts_too_low_costs_only_time(monkeypatch):
    recipe, depth = Recipe(get_quantity("ive"), 50, None), cross_check._miller_depth
    right, calls = recipe.row((3, 200)), spy(monkeypatch, check, "_by_proved_routes")
    monkeypatch.setattr(cross_check, "_miller_depth", lambda k, x, bits: depth(k, x, bits - 50))
    assert recipe.row((3, 200)) == right and len(calls) == 1


def test_nobody_can_take_digits_from_the_cross_check():
    with pytest.raises(InputError, match="route"):
        verify.value("ive", 3, 2, via=cross_check.NAME)
