"""A first gates.toml, from a measurement of the candidate as it is today."""

from __future__ import annotations

import json
import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from verify.auditing.job import Job, Options, plan
from verify.auditing.measurement import Measurement, run
from verify.auditing.point import FailureGroup
from verify.auditing.sources import Listed
from verify.auditing.sweep import Runner
from verify.errors import InputError
from verify.files.atomic import write_text
from verify.floats import short_text
from verify.gate.config import FORMAT_VERSION
from verify.reals import exact
from verify.region import Axis

# Another compiler or processor moves the last bits, so a limit starts at this multiple of today's error.
HEADROOM = 2


def _limit(error: float) -> float:
    """The next of 1, 2, 5, 10, 20, … with headroom above the error."""
    wanted = min(max(HEADROOM * error, 1), 5e307)
    return next(limit for step in (1, 2, 5, 10) if (limit := step * 10.0 ** math.floor(math.log10(wanted))) >= wanted)


def _toml(keys: dict[str, Any]) -> str:
    def spelt(value: Any) -> str:
        if isinstance(value, str):
            return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
        return str(value).lower() if isinstance(value, int) else f"{value:g}"

    return "".join(f"{key} = {spelt(value)}\n" for key, value in keys.items() if value is not None)


def _candidate(job: Job, folder: Path) -> dict[str, str]:
    """Its name, with a path in it made relative to the gate file."""
    spec = job.spec
    if spec.kind == "command":
        if folder.resolve() != Path(spec.folder).resolve():
            raise InputError("a command runs in the folder of its gate file; run --init from that folder")
        return {"command": spec.target}
    source = spec.name if spec.kind == "results" else spec.name.rpartition(":")[0]
    if not os.path.isfile(Path(spec.folder, source)):
        return {"candidate": spec.name}
    moved = os.path.relpath(Path(spec.folder, source), folder)
    return {"candidate": moved + spec.name.removeprefix(source)}


def _known(group: FailureGroup, role: str) -> dict[str, str]:
    first, nu = (":".join(map(short_text, ends)) for ends in (group.first, group.nu))
    return {role: first, "nu": nu, "reason": f"{group.example.failure} when this gate was made"}


def _outside_failures(found: Measurement, runner: Runner) -> Measurement:
    """The measurement without the boxes that hold its failures, if at least half the points are left."""
    job = found.job
    boxes = [
        replace(
            job.region,
            first=Axis(job.region.first.name, tuple(map(exact, g.first)), True),
            nu=Axis("nu", tuple(map(exact, g.nu)), True),
        )
        for g in found.failure_groups
    ]
    rows = found.tally.sample
    if not boxes or sum(box.holds(rows["first"], rows["nu"]).sum() for box in boxes) > len(rows) / 2:
        return found
    rest = run(replace(job, skip=tuple(boxes)), runner)
    return found if rest.tally.failures else rest


def write_first_file(path: Path, candidate: Any, options: Options, runner: Runner) -> Measurement:
    if path.exists():
        raise InputError(f"{path} exists already; name another file, or remove it first")
    job = plan(candidate, options)
    named = _candidate(job, path.absolute().parent)
    found = run(job, runner)
    if found.excuse or found.max_ulp is None:
        raise InputError(f"no gate was written: {found.excuse or 'no point could be measured'}")
    gated, region = _outside_failures(found, runner), job.region
    keys: dict[str, Any] = {
        "name": f"{job.spec.name}, {region.quantity.name}",
        **named,
        "quantity": region.quantity.name,
    }
    keys |= {"signature": options.signature, "dtype": region.fmt.name, "timeout": options.timeout and job.spec.timeout}
    if isinstance(job.points, Listed):
        keys |= {"k": options.k, "e": options.e, "nu": options.nu}
    else:
        keys |= {axis.name: axis.text(region.fmt) for axis in (region.first, region.nu)}
        keys |= {"real_orders": options.real_orders or None, "points": region.points, "seed": region.seed}
    keys |= {"max_ulp": _limit(gated.max_ulp or 0), "p99_ulp": _limit(gated.tally.quantile(99) or 0)}
    text = f"format_version = {FORMAT_VERSION}\n\n[[gate]]\n" + _toml(
        keys | {"max_failures": gated.tally.failures or None}
    )
    if gated is not found:
        text += "".join(
            "\n[[gate.known]]\n" + _toml(_known(group, region.first.name)) for group in found.failure_groups
        )
    write_text(path, text)
    return found
