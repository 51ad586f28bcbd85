"""The JSON document of an audit or a hunt."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from verify.auditing.measurement import Measurement
from verify.report.verdict import reporting

# Of everything that an audit writes.
FORMAT_VERSION = 1


def results_json(measurements: Sequence[Measurement]) -> dict[str, Any]:
    results = [found.to_json() | reporting([found]).fields(found) for found in measurements]
    return {"format_version": FORMAT_VERSION, "results": results}
