"""Hangs and slow code in a hunt. The code runs on a simulated clock, so calls and waits are counted exactly."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special

import verify
from verify.candidates.base import Results
from verify.candidates.workers.guarded import Guarded, Lost

TIMEOUT, QUICK = 10, 2e-3


@pytest.fixture
def hunt(monkeypatch):
    """Hunt code that takes `cost(k, nu)` seconds for each point. Gives the result, its seconds and its full waits."""

    def run(cost, **options):
        clock = SimpleNamespace(now=0.0, full_waits=0)

        class Simulated(Guarded):
            def _send(self, one_by_one, columns):
                self.queue = list(zip(*(c[:, None] for c in columns), strict=True)) if one_by_one else [columns]

            def _results(self, seconds):
                k, nu = self.queue.pop(0)
                needed = np.sum(cost(k, nu) + 0 * k)
                clock.now += min(needed, seconds)
                if needed > seconds:
                    clock.full_waits += seconds >= TIMEOUT
                    raise Lost.timeout(seconds)
                return Results.of(special.ive(k, nu) * np.where((nu > 5) & (nu < 6), 1 + 1e-9, 1), self.spec.fmt)

        for module in ("hunting.hangs", "hunting.probe", "candidates.workers.guarded"):
            monkeypatch.setattr(f"verify.{module}.time", SimpleNamespace(monotonic=lambda: clock.now))
        monkeypatch.setattr("verify.hunting.hunt.open_candidate", lambda job: Simulated(job.spec))
        result = verify.hunt(special.ive, quantity="ive", timeout=TIMEOUT, **options)
        return result, clock.now, clock.full_waits

    return run


def hanging(where):
    return lambda k, nu: np.where(where(k, nu), np.inf, QUICK)


def timeouts(result):
    return [finding for finding in result.findings if finding.kind == "timeout"]


@pytest.mark.parametrize(
    ("where", "extent", "orders"),
    [
        (lambda k, nu: nu > 750, (750, 1e4), (0, 50)),
        (lambda k, nu: nu < 2, (1e-3, 2), (0, 50)),
        (lambda k, nu: k > 30, (1e-3, 1e4), (31, 50)),
        (lambda k, nu: (k > 9) & (nu > 40) & (nu < 300), (40, 300), (10, 50)),
    ],
)
def test_a_hang_costs_one_time_out_and_is_told_with_its_edges_while_the_rest_is_hunted(hunt, where, extent, orders):
    result, seconds, full_waits = hunt(hanging(where), seconds=10)
    (finding,) = timeouts(result)
    assert finding.extent == pytest.approx(extent, rel=1e-3) and finding.orders == orders
    assert full_waits == 1 and seconds < 12 + TIMEOUT and result.max_ulp > 1e6
    assert any("left out" in note for note in result.notes)
    assert finding.cause == (None if extent == (1e-3, 1e4) else "endless-loop")


def test_an_edge_that_moves_with_the_order_costs_one_time_out_too(hunt):
    result, _, full_waits = hunt(hanging(lambda k, nu: nu > 20 + 10 * k), points=2000, nu="1e-3:1e4")
    (finding,) = timeouts(result)
    assert full_waits == 1 and finding.extent[0] == pytest.approx(20 + 10 * finding.point.row["k"], rel=1e-3)


@pytest.mark.parametrize("cost", [lambda k, nu: 0.2, lambda k, nu: QUICK + np.minimum(abs(nu) / 2000, 8)])
def test_slow_code_keeps_to_the_seconds_and_is_not_blamed(hunt, cost):
    result, seconds, _ = hunt(cost, seconds=10)
    assert seconds < 12 + TIMEOUT and not timeouts(result)


def test_a_budget_of_points_gives_the_same_result_however_slow_the_code(hunt):
    costs = (lambda k, nu: QUICK, lambda k, nu: np.where(nu > 9000, 4, QUICK), lambda k, nu: 0.3)
    quick, *slow = (hunt(cost, points=1000, nu="1e-3:1e4")[0] for cost in costs)
    for result in slow:
        assert [f.to_json() for f in result.findings] == [f.to_json() for f in quick.findings]
        assert result.notes == quick.notes


def test_a_second_hang_outside_is_not_blamed_without_its_full_time_out(hunt):
    result, _, full_waits = hunt(hanging(lambda k, nu: (nu > 750) | (nu < 1e-5)), seconds=10)
    assert full_waits == len(timeouts(result)) == 1
    assert any("stopped short" in note for note in result.notes)


def test_a_hang_outside_is_told_even_if_the_seconds_run_out_on_its_edge(hunt):
    result, _, full_waits = hunt(lambda k, nu: np.where(nu < 1e-4, np.inf, 0.02), seconds=2)
    (finding,) = timeouts(result)
    assert finding.outside and full_waits == 1 and finding.extent[1] < 1e-4
    assert any("seconds ran out" in note for note in result.notes)


def test_a_hunt_whose_seconds_go_on_hangs_says_so(hunt):
    result, _, _ = hunt(hanging(lambda k, nu: nu * 1e6 % 1 > 0.7), seconds=5, nu="1e-3:1e4")
    assert any("time-outs used up the budget" in note for note in result.notes)


@pytest.mark.slow
def test_a_real_loop_is_told_with_its_edge(cli):
    Path("loop.py").write_text("import numpy\ndef f(nu):\n    while nu > 50:\n        pass\n    return numpy.i0(nu)\n")
    line = "hunt loop.py:f --quantity iv --k 0 --signature nu --points 500 --timeout 0.5 --nu 1:100 --no-report --json"
    result = cli(line).result
    assert result["findings"][0]["extent"] == pytest.approx([50, 100], rel=1e-3) and result["failures"] == 1


@pytest.mark.parametrize(("power", "law"), [(1, "about as nu"), (0.5, "about as the square root of nu")])
def test_work_that_grows_with_nu_costs_one_time_out_and_is_named(hunt, power, law):
    result, seconds, full_waits = hunt(lambda k, nu: 1e-5 + 2e-8 * abs(nu) ** power, points=1000, nu="1:1e30")
    (finding,) = timeouts(result)
    assert finding.cause == "unbounded-work" and law in finding.evidence and result.failures == 1
    assert full_waits == 1 and seconds < 2 + TIMEOUT and any("left out" in note for note in result.notes)


def test_growth_that_ends_before_the_time_out_changes_no_result(hunt):
    costs = (lambda k, nu: 1e-5, lambda k, nu: 1e-5 + np.where(nu < 1e7, 1e-7 * nu, 0))
    quick, slow = (hunt(cost, points=500, nu="1e5:1e9")[0] for cost in costs)
    assert [f.to_json() for f in slow.findings] == [f.to_json() for f in quick.findings] and slow.notes == quick.notes


@pytest.mark.parametrize(
    ("cost", "cause"),
    [
        (lambda k, nu: np.where(nu == np.inf, np.inf, 1e-5), "unguarded-argument"),
        (lambda k, nu: np.where(np.isnan(nu), np.inf, 1e-5), "unguarded-argument"),
        (lambda k, nu: np.where(nu > 1e9, np.inf, 1e-5), "endless-loop"),
        (lambda k, nu: 1e-5 + 2e-8 * np.fmax(abs(nu), 0), "unbounded-work"),
        (lambda k, nu: np.where(nu > 1e9, np.inf, np.where(nu > 1e6, 0.05, 1e-5)), None),
    ],
)
def test_a_hang_outside_gets_a_cause_only_where_the_times_show_one(hunt, cost, cause):
    result, _, _ = hunt(cost, points=200, k=1)
    assert [finding.cause for finding in timeouts(result)] == [cause]
