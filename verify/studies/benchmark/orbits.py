"""The audit of de/dt on real orbits, against that of the dimensionless average on as many points."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from verify.orbits.definitions.rates import DE_DT
from verify.studies.benchmark import table_rows
from verify.studies.benchmark.table_rows import Line
from verify.studies.benchmark.timing import race_processes

ORBITS = 20_000
ROUNDS = 3


def of_orbits(share: float, folder: Path) -> Iterator[Line]:
    def audit(quantity: str) -> tuple[str, ...]:
        words = ("textbook", "--quantity", quantity, "--points", f"{ORBITS * share:.0f}")
        return "-m", "verify", "audit", *words, "--out", str(folder / quantity)

    (ours, _), (peer, _) = race_processes(audit(DE_DT.name), audit(DE_DT.average.name), rounds=ROUNDS * share)
    yield table_rows.within(f"audit of {DE_DT.name}, {ORBITS:,} orbits", ours, DE_DT.average.name, peer, 1.5)
