"""The JSON document of an audit or a hunt."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from verify.auditing.measurement import Measurement
from verify.orbits.outputs import verdict as orbit_verdict
from verify.orbits.outputs.series_errors import splits

# Of everything that an audit writes.
FORMAT_VERSION = 1


def results_json(measurements: Sequence[Measurement]) -> dict[str, Any]:
    results = []
    for found in measurements:
        parts = [{"e": float(e), "nu": float(nu), **split._asdict()} for e, nu, split in splits(found)]
        results.append(found.to_json() | ({"error_split": parts} if parts else {}))
        if found.on_orbits:
            results[-1]["on_orbits"] = orbit_verdict.to_json(found)
    return {"format_version": FORMAT_VERSION, "results": results}
