"""Faults planted one at a time, wherever code can change, must all turn a first gate red and compare as worse."""

import math
import random
import runpy
import shutil
import sys
import tomllib
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import pytest

import verify

CODE = runpy.run_path(str(Path(__file__).with_name("mutable_code.py")))
LANGUAGES, KNOWN, Change, write_tree = map(CODE.get, ["LANGUAGES", "KNOWN", "Change", "write_tree"])
INF, NAN, LARGEST = math.inf, math.nan, sys.float_info.max
SEEDS, MUTANTS = 30, 44
EDGES = [
    Change(0, 0, NAN),
    Change(0, 0, 1, 1e-300),
    Change(-INF, -1e-300, -1),
    Change(5e-324, 2e-308, 0),
    Change(-2e-308, -5e-324, 2),
    Change(LARGEST, LARGEST, 0),
    Change(-LARGEST, -1e300, INF),
    Change(INF, INF, NAN),
    Change(-INF, -INF, 1, -1),
    Change(1e-200, 1e-190, 1 + 1e-11),
]
# Each known fault turns to another kind, grows in size, or spreads.
IN_KNOWN = [
    (KNOWN[0]._replace(factor=NAN), KNOWN[1]),
    (KNOWN[0]._replace(factor=900), KNOWN[1]),
    (KNOWN[0]._replace(factor=0), KNOWN[1]),
    (*KNOWN, Change(60, 70, 1e4)),
    (KNOWN[0]._replace(high=110), KNOWN[1]),
    (KNOWN[0], KNOWN[1]._replace(low=280)),
]


class Mutant(NamedTuple):
    changes: dict
    known: tuple = KNOWN
    scale: float | None = None
    nu: str | None = None  # where `compare` is to look


def _range_for(change):
    """A sample holds the ends of its range, and the largest float is an end only of the finite one."""
    return f"{-LARGEST}:{LARGEST}" if change.low == LARGEST else "-inf:inf"


def mutants(name):
    language, chance = LANGUAGES[name], random.Random(name)
    places = ["file", "helper", *(["linked"] if language.links else [])]
    found = [Mutant({chance.choice(places): change}, nu=_range_for(change)) for change in EDGES]
    found += [Mutant({}, known) for known in IN_KNOWN]
    found += [Mutant({}, scale=1 + 10 ** chance.uniform(-11, -1)) for _ in range(4)]
    while len(found) < MUTANTS:
        low = 2 ** chance.uniform(-9, 12)
        factor = chance.choice([1 + 1e-12, 1 - 1e-12, 1 + 10 ** chance.uniform(-11, -1), -1, 0, NAN, INF])
        if not any(fault.low <= 2 * low and low <= fault.high for fault in KNOWN):
            found.append(Mutant({places[len(found) % len(places)]: Change(low, 2 * low, factor)}))
    return found


def test_the_trial_has_enough_mutants():
    assert sum(len(set(map(repr, mutants(name)))) for name in LANGUAGES) >= 300


def share_of(name, fifths):
    """So many of every five mutants, with their numbers. Each language starts at another, so all kinds are tried."""
    start = list(LANGUAGES).index(name)
    return [(number, mutant) for number, mutant in enumerate(mutants(name)) if (number + start) % 5 < fifths]


def test_the_short_trial_has_each_kind_of_mutant_in_two_languages():
    numbers = Counter(number for name in LANGUAGES for number, _ in share_of(name, 2))
    assert min(numbers[number] for number in range(MUTANTS)) >= 2


@pytest.mark.parametrize("fifths", [pytest.param(2, marks=pytest.mark.slow), pytest.param(5, marks=pytest.mark.trial)])
@pytest.mark.parametrize("name", LANGUAGES)
def test_unchanged_code_stays_green_and_every_mutant_is_caught(cli, monkeypatch, name, fifths):
    language = LANGUAGES[name]
    if not shutil.which(language.program):
        pytest.skip(f"{language.program} is not installed")
    sides = [f"{side}/{language.file}:f" for side in ("OLD", "NEW")]
    cflags = [language.cflags and language.cflags.format(side) for side in ("OLD", "NEW")]
    write_tree(language, "OLD", {})
    write_tree(language, "NEW", {})
    flags = [f"--cflags={cflags[1]}"] if language.cflags else []
    run = cli(f"gate --init {sides[1]} --quantity ive --k 1 --points 500", *flags)
    assert run.status == 0 and not run.err, run.err
    text = Path("gates.toml").read_text()
    (written,) = tomllib.loads(text)["gate"]
    assert [known["kind"] for known in written["known"]] == ["digits", "nan"]
    assert max(entry["max_ulp"] for entry in (written, *written.get("ranges", ()))) <= 3000
    assert cli("gate --baseline b.json --update").status == 0

    # A baseline knows a gate by its name, so each seed that is held to it has a file to itself, and a new build.
    start, heading, gate = text.partition("[[gate]]")
    seeds = range(1, SEEDS + 1)
    gates = {s: heading + gate.replace("seed = 0", f"seed = {s}").replace("= 500\n", f"= {s**2}\n") for s in seeds}
    for seed in seeds[2::3]:
        Path("other.toml").write_text(start + gates.pop(seed))
        assert verify.run_gates("other.toml", baseline="b.json")[0].passed, seed
    Path("other.toml").write_text(start + "\n".join(g.replace('name = "', f'name = "{s} ') for s, g in gates.items()))
    assert {v.gate.job.region.seed: v.passed for v in verify.run_gates("other.toml")} == dict.fromkeys(gates, True)

    missed = []
    for number, mutant in share_of(name, fifths):
        write_tree(language, "NEW", mutant.changes, mutant.known)
        with monkeypatch.context() as patch:
            if mutant.scale and language.compiler_variable:
                number_text = f"{mutant.scale!r}d0" if name == "Fortran" else repr(mutant.scale)
                patch.setenv(language.compiler_variable, f"{language.program} -DNEW={number_text}")
            elif mutant.scale:
                patch.setenv("NEW", repr(mutant.scale))
            (verdict,) = verify.run_gates(baseline="b.json" if number % 2 else None)
            compared = verify.compare(
                *sides, quantity="ive", k=1, nu=mutant.nu, points=3000, cflags=cflags if language.cflags else None
            )
        if verdict.passed or not compared.changes["broken"] + compared.changes["clearly_worse"]:
            missed.append((mutant, verdict.passed, compared.changes))
    assert missed == []
