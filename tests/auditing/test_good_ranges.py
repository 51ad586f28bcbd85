import re

import numpy as np
import pytest

import verify
from verify.auditing import tally


def planted(bad, dtype="float64"):
    def candidate(k, nu):
        return np.where(bad(k, nu), 1.001, 1).astype(dtype) * verify.rounded("ive", k, nu, dtype=dtype)

    return candidate


def good(candidate, **options):
    return verify.audit(candidate, **{"quantity": "ive", "within": 1e-6} | options).to_json()["results"][0]["good"]


def test_the_edges_of_a_planted_fault_are_bisected_and_the_figures_do_not_move():
    candidate, options = planted(lambda k, nu: (nu > 3.3) & (nu < 41.7)), {"k": 2, "points": 400}
    below, above = good(candidate, **options)
    assert below["k"] == above["k"] == [2, 2] and (below["nu"][0], above["nu"][1]) == (1e-3, 1e4)
    assert (below["nu"][1], above["nu"][0]) == (3.3, 41.7)
    with_it, without = (verify.audit(candidate, quantity="ive", within=x, **options) for x in (1e-6, None))
    assert with_it.summary.equals(without.summary) and "good" not in without.to_json()["results"][0]
    assert "keeps 1e-6 for ν below 3.3 at k = 2; for ν above 41.7 at k = 2." in repr(with_it)


@pytest.mark.parametrize("keep_all", [200_000, 100])
@pytest.mark.parametrize("work", [verify.audit, verify.hunt])
def test_no_box_holds_a_bad_point_that_was_tried_though_it_was_not_kept(work, keep_all, monkeypatch):
    monkeypatch.setattr(tally, "KEEP_ALL", keep_all)
    monkeypatch.setattr(tally, "SAMPLE", 2000)
    tried = []

    def bad(k, nu):
        wrong = (nu < k / 3) | ((nu > 100) & (nu * 1e6 % 1 < 0.01))
        tried.append(np.column_stack([k, nu])[wrong])
        return wrong

    boxes = work(planted(bad), quantity="ive", within=1e-6, points=12_000).to_json()["results"][0]["good"]
    k, nu = np.concatenate(tried).T
    assert any(box["k"][0] == 0 and box["nu"][0] == 1e-3 and box["nu"][1] > 90 for box in boxes)
    for box in boxes:
        assert not ((k >= box["k"][0]) & (k <= box["k"][1]) & (nu >= box["nu"][0]) & (nu <= box["nu"][1])).any()


def test_the_recipes_box_holds_on_fresh_points_and_starts_where_the_series_does():
    (box,) = good("recipe", k=10, within=1e-12, points=3000)
    assert 12.7 < box["nu"][0] < 14 and box["nu"][1] == 1e4
    verify.assert_accurate("recipe", k=10, nu=tuple(box["nu"]), seed=9, points=3000, max_relative=1.2e-12)


def test_a_drag_method_is_good_up_to_an_eccentricity():
    boxes = good("king-hele-small", quantity="drag_e", within=1e-9, points=6000)
    assert 0.03 < max(box["e"][1] for box in boxes if box["nu"][0] == 1e-3 and box["nu"][1] > 10) < 0.045


def test_a_sweep_has_its_exact_edge_and_code_that_is_good_nowhere_says_so():
    (box,) = good(planted(lambda k, nu: nu > 1.5, "float32"), k=0, nu="1.48:1.52", dtype="float32", exhaustive=True)
    assert 1.4999 < box["nu"][1] <= 1.5
    nowhere = verify.audit(planted(lambda k, nu: nu > 0), quantity="ive", within=1e-6, points=200)
    assert nowhere.to_json()["results"][0]["good"] == [] and "on no range" in repr(nowhere)


@pytest.mark.parametrize("within", ["0", "-1", "nan", "inf", "tight"])
def test_a_tolerance_that_is_none_is_refused(cli, within):
    assert cli("audit recipe --within", within).refused("--within")


def test_the_grid_gives_the_digits_of_each_range_for_low_and_high_orders():
    def candidate(k, nu):
        factor = 1 + 3e-8 * ((k > 5) & (nu >= 10) & (nu < 100)) + 0.5 * ((k < 6) & (nu == 2))
        return np.where((k > 5) & (nu > 2000), np.nan, factor * verify.rounded("ive", k, nu))

    text = repr(verify.audit(candidate, quantity="ive", points=4000))
    assert [line.split()[1:] for line in text.splitlines() if re.match(r"\S*candidate( +\w+){7}$", line)] == [
        ["15", "15", "15", "0", "15", "15", "15"],
        ["15", "15", "15", "15", "7", "15", "fail"],
    ]
    assert text.index("k = 0 to 5, ν") < text.index("k = 6 to 50, ν") < text.index("max ulp")


def test_zero_for_a_subnormal_value_has_no_digit_right():
    options = {"quantity": "iv", "k": 1, "nu": "1e-322:1e-321", "points": 50, "within": 1e-12}
    text = repr(verify.audit(lambda k, nu: 0 * nu, **options))
    assert "on no range" in text and "no digit right" in text
    assert "every ν tried" in repr(verify.audit(lambda k, nu: nu / 2, **options))
