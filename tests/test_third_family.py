"""A family from outside the package, with a part of its own, is audited, hunted and gated like the built-in ones."""

import math
import multiprocessing
import tomllib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import verify
from verify.auditing.planning_part import Planning
from verify.bulk.enclosures import Enclosures
from verify.cli import main
from verify.quantities import QUANTITIES, Quantity, register
from verify.quantities.argument import Argument
from verify.quantities.definition import Routes
from verify.quantities.family import Family
from verify.reference.elementary import pi


class ConePlanning(Planning):
    def job(self, spec, region, options):
        """A catalogue has a line "radius height" for each cone."""
        job = super().job(spec, region, options)
        if options.points_path is None:
            return job
        return job.at(tuple(np.loadtxt(options.points_path, unpack=True, ndmin=2)), options.points_path.name)

    def first_gate_region(self, region, options):
        """Nobody makes cones beyond the usual sizes, so a first gate does not look there."""
        return region


CONES = Family("cone", {"Planning": f"{__name__}:ConePlanning"}, points_key="catalogue")
VOLUME = Quantity(
    name="volume",
    meaning="pi radius^2 height / 3",
    family=CONES,
    arguments=(Argument("radius", default_range="1:8"), Argument("height", default_range="1:100")),
    limit=lambda *point: math.nan if any(isinstance(x, float) or x <= 0 for x in point) else None,
    on_balls=lambda radius, height, bits, via: pi(bits) * (Fraction(radius) ** 2 * height / 3),
    routes=Routes(("one", "other"), lambda *point: {"one": 1, "other": 2}),
    suits_arrays=lambda radius, height: radius > 0,
    on_arrays=lambda radius, height, repeats: Enclosures.unknown(len(radius)),
    in_arb=lambda *point: None,
)
DEFINED = (VOLUME,)


def write_code(fault=1):
    """The fault is a factor on the volume of the cones that are taller than 40."""
    volume = f"np.pi * radius**2 * height / 3 * np.where(height > 40, {fault}, 1)"
    Path("cones.py").write_text(f"import numpy as np\ndef volume(radius, height): return {volume}\n")
    return "cones.py:volume"


@pytest.fixture(autouse=True)
def registered(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    register(__name__)
    yield
    del QUANTITIES[VOLUME.name]


def test_an_audit_finds_the_planted_fault_and_nothing_else():
    points = verify.audit(write_code(1 + 1e-9), quantity="volume", points=300, isolate=True).points
    assert list(points["ulp"] > 4) == list(points["height"] > 40) and 0 < (points["height"] > 40).sum() < 300


def test_processes_that_never_registered_the_family_give_the_same_result():
    code, options = write_code(1 + 1e-9), {"quantity": "volume", "points": 5000, "isolate": True}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(repr, VOLUME).result() == "Quantity('volume')"
        assert verify.audit(code, executor=pool, **options).max_ulp == verify.audit(code, **options).max_ulp > 1e6


def test_its_own_part_reads_its_own_file_of_points():
    Path("cones.txt").write_text("2 3\n5 70\n")
    points = verify.audit(write_code(2), quantity="volume", catalogue="cones.txt", isolate=True).points
    assert dict(zip(points["height"], points["ulp"] > 4, strict=True)) == {3: False, 70: True}
    with pytest.raises(verify.InputError, match="--catalogue gives the points of a cone, and ive is none"):
        verify.audit("recipe", catalogue="cones.txt")


def test_a_hunt_climbs_to_the_top_of_a_narrow_fault():
    code = write_code("1 + 1e-9 / (1 + 100 * abs(height - 61.7))")
    result = verify.hunt(code, quantity="volume", height="1:100", points=3000, isolate=True)
    assert abs(result.to_json()["results"][0]["worst"]["height"] - 61.7) < 0.01


def test_a_first_gate_is_written_and_a_planted_fault_turns_it_red():
    assert main(["gate", "--init", write_code(), "--quantity", "volume", "--points", "200"]) == 0
    (gate,) = tomllib.loads(Path("gates.toml").read_text())["gate"]
    assert (gate["radius"], gate["height"]) == ("1:8", "1:100") and gate["max_ulp"] < 20
    assert main(["gate"]) == 0
    write_code(1 + 1e-13)
    assert main(["gate"]) == 1


def test_a_name_that_is_taken_is_refused_and_so_is_a_script(monkeypatch):
    monkeypatch.setattr(f"{__name__}.DEFINED", (replace(VOLUME, name="ive"),))
    with pytest.raises(verify.InputError, match="defines ive, which already names a quantity"):
        register(__name__)
    with pytest.raises(verify.InputError, match="cannot import __main__"):
        register("__main__")
