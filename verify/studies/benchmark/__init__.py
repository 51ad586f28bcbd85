"""Speed and memory, each as a ratio to a peer timed in the same run, on one core."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from verify.errors import unknown
from verify.studies.benchmark import (
    causes,
    compiled_code,
    corners,
    family,
    hunts,
    orbits,
    scripts,
    speed,
    tables,
    ties,
)
from verify.studies.benchmark.table_rows import Line
from verify.studies.benchmark.timing import one_core

HEADER = Line._fields
PARTS = {
    "value": speed.of_value,
    "rounded": speed.of_rounded,
    "negative": speed.of_negative_orders,
    "corners": corners.of_corners,
    "family": family.of_family,
    "drag": speed.of_drag,
    "audit": speed.of_audit,
    "orbits": orbits.of_orbits,
    "source": compiled_code.of_c_file,
    "start": speed.of_start,
    "hunt": hunts.of_hunt,
    "causes": causes.of_causes,
    "sweep": speed.of_sweep,
    "table": tables.of_digit_tables,
    "xsref": tables.of_float_tables,
    "ties": ties.of_ties,
    "scripts": scripts.of_scripts,
}


def benchmark(parts: Sequence[str] | None = None, quick: bool = False) -> Iterator[Line]:
    """`quick` does a hundredth of the work, whose figures mean nothing."""
    for name in parts or ():
        if name not in PARTS:
            raise unknown("part", name, PARTS)
    with one_core(), tempfile.TemporaryDirectory() as folder:
        for name in parts or PARTS:
            yield from PARTS[name](0.01 if quick else 1, Path(folder))
