"""Speed and memory, each as a ratio to a peer timed in the same run, on one core."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from verify.errors import unknown
from verify.studies.benchmark import audits, causes, fits, hunts, languages, lifetimes, tables, values
from verify.studies.benchmark.table_rows import Line
from verify.studies.benchmark.timing import one_core

HEADER = Line._fields
# Each does a share of its work, and writes only in the folder that it is given.
PARTS = {
    "value": values.of_value,
    "rounded": values.of_rounded,
    "negative": values.of_negative_orders,
    "corners": values.of_corners,
    "family": values.of_family,
    "drag": values.of_drag,
    "audit": audits.of_audit,
    "orbits": audits.of_orbits,
    "layers": audits.of_layers,
    "lifetimes": lifetimes.of_lifetimes,
    "source": languages.of_c_file,
    "start": audits.of_start,
    "hunt": hunts.of_hunt,
    "seconds": hunts.of_seconds,
    "causes": causes.of_causes,
    "sweep": audits.of_sweep,
    "table": tables.of_digit_tables,
    "xsref": tables.of_float_tables,
    "ties": tables.of_ties,
    "scripts": languages.of_scripts,
    "fit": fits.of_fits,
}


def benchmark(parts: Sequence[str] | None = None, quick: bool = False) -> Iterator[Line]:
    """`quick` does a hundredth of the work, whose figures mean nothing."""
    for name in parts or ():
        if name not in PARTS:
            raise unknown("part", name, PARTS)
    with one_core(), tempfile.TemporaryDirectory() as folder:
        for name in parts or PARTS:
            yield from PARTS[name](0.01 if quick else 1, Path(folder))
