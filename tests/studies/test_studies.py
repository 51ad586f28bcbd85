from fractions import Fraction
from pathlib import Path

import pytest

from verify.bulk import drag as bulk_drag
from verify.bulk import large_argument
from verify.bulk import layered_drag as bulk_layered_drag
from verify.orbits.definitions import rates as drag_rates
from verify.reference import layered_drag, power_series
from verify.studies import soak


@pytest.mark.slow
def test_a_short_soak_finds_no_difference(cli):
    run = cli("soak --bulk 3500 --scalar 600")
    assert run.status == 0 and "no difference" in run.out and "bulk: equal to Arb" in run.out


def test_the_soak_catches_a_planted_fault_in_either_layer(monkeypatch):
    scalar, bulk = power_series.evaluate, large_argument.evaluate
    monkeypatch.setattr(large_argument, "evaluate", lambda *a: (w := bulk(*a))._replace(lo=w.lo + w.hi * 2.0**-68))
    assert soak._compare(soak.Batch("bulk", 0, 0, 100)).differences
    monkeypatch.setattr(power_series, "evaluate", lambda *a: scalar(*a) * (1 + Fraction(1, 10**40)))
    assert soak._compare(soak.Batch("scalar", 0, 0, 50)).differences


@pytest.mark.parametrize("layer", ["bulk", "scalar"])
def test_the_soak_covers_the_rates(layer, monkeypatch):
    batch = soak.Batch(layer, 0, 3 * soak.SLOW_EVERY - 1, 16)
    assert soak._points(batch)[0].name == "de_dt" and not soak._compare(batch).differences
    root, mean = drag_rates._root, bulk_drag.enclose
    monkeypatch.setattr(drag_rates, "_root", lambda *a: root(*a) * (1 + Fraction(1, 10**40)))
    monkeypatch.setattr(bulk_drag, "enclose", lambda *a: (w := mean(*a))._replace(lo=w.lo + w.hi * 2.0**-68))
    assert soak._compare(batch).differences


@pytest.mark.parametrize("layer", ["bulk", "scalar"])
def test_the_soak_covers_the_rates_through_layers(layer, monkeypatch):
    monkeypatch.setattr(soak, "VARIANT_EVERY", 2)
    monkeypatch.setattr(soak, "DIGITS", (17,))
    batch = soak.Batch(layer, 0, 4 * soak.SLOW_EVERY - 1, 4)
    outcome = soak._compare(batch)
    assert outcome.counts.total() == 4 and not outcome.differences
    scalar, bulk = layered_drag.mean, bulk_layered_drag.enclose
    monkeypatch.setattr(layered_drag, "mean", lambda *a: scalar(*a) * (1 + Fraction(1, 10**15)))
    monkeypatch.setattr(
        bulk_layered_drag, "enclose", lambda *a, **k: (w := bulk(*a, **k))._replace(lo=w.lo + w.hi * 2.0**-60)
    )
    assert len(soak._compare(batch).differences) == 2


def test_the_soak_catches_a_nan_in_place_of_a_value(monkeypatch):
    monkeypatch.setattr(soak, "round_values", lambda quantity, columns, *_: columns[0] * float("nan"))
    monkeypatch.setattr(soak, "text", lambda *a: "nan")
    for layer in ("bulk", "scalar"):
        assert len(soak._compare(soak.Batch(layer, 0, 2, 40)).differences) > 30


@pytest.mark.parametrize("nu", ["1e-30", "67.5", "428304000", "1e12", "1e40"])
def test_arb_confirms_a_very_negative_order(cli, nu):
    assert cli(f"value ive --k -646256731.25 --nu {nu} --check --json").json["check"]["Arb"] is True


@pytest.mark.slow
def test_the_benchmark_prints_a_ratio_for_each_part(cli):
    parts = ("value", "rounded", "negative", "drag", "audit", "start", "table", "xsref", "ties", "scripts")
    parts += ("orbits", "corners")
    run = cli("benchmark --quick" + "".join(f" --only {part}" for part in parts))
    assert run.status == 0 and run.out.count("×") > 20 and "MB" in run.out


@pytest.mark.slow
def test_the_textbook_page_has_a_verdict_for_each_claim(cli):
    assert cli("textbook --out page.md").status == 0
    page = Path("page.md").read_text()
    assert page.count("\n## ") == 6 and "| 0.73 | 480 | -1.0e-1 |" in page and "infinite" in page
