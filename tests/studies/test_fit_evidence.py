import dataclasses
import math
from fractions import Fraction
from pathlib import Path

import pytest

from verify.errors import LimitError
from verify.fitting.functions import Function
from verify.fitting.proved import proved
from verify.floats import get_format
from verify.quantities import get_quantity
from verify.studies import fit_soak
from verify.studies.atlas import store
from verify.studies.benchmark import fits

from support import needs_library

pytestmark = [pytest.mark.slow, needs_library("fitted")]


def test_a_short_soak_of_fits_finds_no_point_above_its_bound(cli):
    run = cli("soak --bulk 0 --scalar 0 --fits 1")
    assert run.status == 0 and fit_soak.WITHIN in run.out and fit_soak.NO_PEER not in run.out


@pytest.fixture(scope="module")
def sound():
    f = Function(get_quantity("ive"), Fraction(1), get_format("float64"))
    return f, *proved(f, -math.inf, math.inf)


def with_a_wrong_coefficient(program):
    """In one piece, by about ten ulps."""
    branch = next(branch for branch in program.branches if len(branch.rows) > 1)
    (centre, first, *rest), *others = branch.rows
    wrong = dataclasses.replace(branch, rows=((centre, first + 10 * math.ulp(first), *rest), *others))
    return dataclasses.replace(program, branches=tuple(wrong if b is branch else b for b in program.branches))


@pytest.mark.parametrize("build", fit_soak._BUILDS[::2], ids=["arrays", "c"])
@pytest.mark.parametrize(
    ("plant", "is_caught"),
    [
        (lambda program: program, False),
        (with_a_wrong_coefficient, True),
        (lambda program: dataclasses.replace(program, is_odd=False), True),
        (lambda program: dataclasses.replace(program, low=0.0), True),
    ],
    ids=["none", "coefficient", "sign", "nan"],
)
def test_the_soak_of_fits_catches_a_planted_fault(sound, build, plant, is_caught, monkeypatch):
    f, program, ulp = sound
    monkeypatch.setattr(fit_soak, "_BUILDS", [build])
    monkeypatch.setattr(fit_soak, "_function", lambda *_: f)
    monkeypatch.setattr(fit_soak, "_range", lambda *_: (-math.inf, math.inf))
    monkeypatch.setattr(fit_soak, "proved", lambda *_: (plant(program), ulp))
    counts, faults = fit_soak.trial(0, 0)
    assert bool(counts[fit_soak.ABOVE]) == bool(faults) == is_caught


def test_a_refusal_fails_the_soak_unless_a_bound_was_asked_for(monkeypatch):
    asked = []

    def refuse(f, low, high, max_ulp):
        asked.append(max_ulp is not None)
        raise LimitError("no")

    monkeypatch.setattr(fit_soak, "proved", refuse)
    assert [not fit_soak.trial(0, number)[1] for number in range(20)] == asked and set(asked) == {False, True}


def test_the_atlas_shows_the_proved_bound_of_a_fitted_function_beside_its_error(cli):
    assert cli("atlas --quick --only fitted.i0e --out atlas").status == 0
    records = store.read(Path("atlas")).records.values()
    assert len(records) == 2 and all(r["anywhere"]["ulp"] <= r["proved_ulp"] and not r["findings"] for r in records)
    assert all(f"| {r['proved_ulp']} |" in Path("atlas/fitted.md").read_text() for r in records)
    assert "(proved: " in Path("atlas/README.md").read_text()


def test_the_benchmark_races_the_fitted_code(cli, monkeypatch):
    """Boost takes seconds to compile, and whole commands are timed as in the other parts."""
    monkeypatch.setattr(fits, "RACES", fits.RACES[:1])
    monkeypatch.setattr(fits, "BOUNDS", fits.BOUNDS[:1])
    monkeypatch.setattr(fits, "time_process", lambda *_: (fits.FIT_SECONDS + 1, 0))
    run = cli("benchmark --quick --only fit")
    assert run.status == 0 and run.out.count("× as fast") >= 3 and "30 s | NO" in run.out and "4 ulp | yes" in run.out
