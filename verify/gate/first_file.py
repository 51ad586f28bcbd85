"""A first gates.toml, from a measurement of the candidate as it is today."""

from __future__ import annotations

import contextlib
import json
import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from verify.array_types import Rows
from verify.auditing.chunks import open_candidate
from verify.auditing.job import Job, Options
from verify.auditing.measurement import Measurement, conclude
from verify.auditing.planning import plan
from verify.auditing.sweep import sweep
from verify.candidates.base import Failure
from verify.environment import shielded
from verify.errors import InputError
from verify.files.atomic import make_folder, write_text
from verify.floats import short_text, trim_exponent
from verify.gate.boxes import Box, Span, outside
from verify.gate.config import FORMAT_VERSION, parse_gates
from verify.gate.fitting import HEADROOM, fit_limits, levels
from verify.gate.limits import telling
from verify.gate.lines import badness
from verify.gate.octaves import EveryOctave
from verify.gate.running import Verdict, run_gate
from verify.gate.slips import needs_points
from verify.gate.survey import Survey
from verify.points.orbit_region import OrbitRegion
from verify.points.sources import Listed, Sampled
from verify.quantities import Quantity
from verify.quantities.orbit_form import INPUTS
from verify.quantities.orbit_spelling import HEIGHTS
from verify.running.runner import Runner

Keys = Mapping[str, object]

# Scattered failures come by chance, so this many more are allowed than HEADROOM times the expected count.
SPARE_FAILURES = 3
_HEIGHT_KEYS = {name for name, one in INPUTS.items() if one.role in HEIGHTS}


def _pairs(keys: Keys) -> list[str]:
    def spelt(value: object) -> str:
        if isinstance(value, str):
            return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
        return str(value).lower() if isinstance(value, int) else trim_exponent(f"{value:g}")

    return [f"{key} = {spelt(value)}" for key, value in keys.items() if value is not None]


def _array(name: str, tables: list[Keys]) -> list[str]:
    return [f"{name} = [", *(f"  {{ {', '.join(_pairs(table))} }}," for table in tables), "]"] if tables else []


def _span(span: Span) -> str:
    return ":".join(dict.fromkeys(map(short_text, span)))


def _candidate(job: Job, folder: Path) -> dict[str, str]:
    """Its name, with a path in it made relative to the gate file."""
    spec = job.spec
    if spec.kind == "command":
        if folder.resolve() != Path(spec.folder).resolve():
            raise InputError("a command runs in the folder of its gate file; run --init from that folder")
        return {"command": spec.target}
    if spec.kind == "elsewhere":
        inner = replace(spec, name=spec.name.removesuffix(f"@{spec.target.typed}"), kind="python")
        name = _candidate(replace(job, spec=inner), folder)["candidate"]
        return {"candidate": f"{name}@{spec.target.python_from(folder)}"}
    source = spec.name if spec.kind == "results" else spec.name.rpartition(":")[0]
    if spec.kind == "source":
        source = spec.target.file
        if folder.resolve() != Path(spec.folder).resolve() and _names_a_relative_path(spec.target.cflags, spec.folder):
            raise InputError("paths in cflags start from the folder of the gate file; run --init from that folder")
    if not os.path.isfile(Path(spec.folder, source)):
        return {"candidate": spec.name}
    moved = os.path.relpath(Path(spec.folder, source), folder)
    return {"candidate": moved + spec.name.removeprefix(source)}


def _names_a_relative_path(flags: tuple[str, ...], folder: str) -> bool:
    paths = (flag[2:] if flag.startswith(("-I", "-L")) else flag for flag in flags)
    return any(path and not os.path.isabs(path) and os.path.exists(Path(folder, path)) for path in paths)


def _settings(job: Job, options: Options, folder: Path) -> Keys:
    """The keys that say what to measure."""
    region = job.region
    keys: dict[str, object] = {
        "quantity": region.quantity.name,
        "grad": job.spec.grad or None,
        "column": options.column,
        "cflags": options.cflags if options.cflags and options.cflags.strip() else None,
    }
    keys |= {"signature": options.signature, "dtype": region.fmt.name, "timeout": options.timeout and job.spec.timeout}
    if isinstance(region, OrbitRegion):  # the other axes follow from these
        keys |= {"orbits": options.orbits and os.path.relpath(Path(options.folder, options.orbits), folder)}
        if not (region.shape or isinstance(job.points, Listed)) and not options.arguments.keys() & _HEIGHT_KEYS:
            keys |= {axis.name: axis.text(region.fmt) for axis in (region.across, region.along)}
        keys |= options.arguments
    if isinstance(job.points, Listed):
        return (
            keys
            | {name: options.arguments.get(name) for name in region.quantity.names}
            | {"real_orders": options.real_orders or None}
        )
    if not isinstance(region, OrbitRegion):
        keys |= {axis.name: axis.text(region.fmt) for axis in region.axes}
    drawn = isinstance(job.points, Sampled | EveryOctave)
    return keys | {
        "real_orders": options.real_orders or None,
        "points": region.points if drawn or needs_points(job) else None,
        "seed": region.seed if drawn else None,
        "every_octave": isinstance(job.points, EveryOctave) or None,
    }


def _reason(rows: Rows) -> str:
    kinds = [Failure(kind).label for kind in np.unique(rows["failure"]) if kind]
    large = "subnormals flushed to zero" if (rows["got"] == 0).all() else "at most three digits right"
    return f"{' or '.join(kinds) or large} when this gate was made"


def _known(faults: list[Box], bad: Rows, quantity: Quantity) -> list[str]:
    """One entry for each reason. Lone points at the same orders share a list."""
    regions: dict[str, dict[tuple[Span, Span | None], list[str]]] = {}
    for box in faults:
        key = (box.across, box.along if box.along[0] < box.along[1] else None)
        regions.setdefault(_reason(bad[box.holds(bad)]), {}).setdefault(key, []).append(_span(box.along))
    lines = []
    for reason, parts in regions.items():
        tables: list[Keys] = [
            {quantity.across.name: _span(across), quantity.along.name: ",".join(along)}
            for (across, _), along in parts.items()
        ]
        lines += ["", "[[gate.known]]", *_pairs({"reason": reason})]
        lines += _array("regions", tables) if len(tables) > 1 else _pairs(tables[0])
    return lines


def _limits(survey: Survey, found: Measurement) -> list[str]:
    """The lines that give the limits and the known faults."""
    quantity, broken = survey.region.quantity, max(survey.levels)
    faults, rows = survey.boxes(broken), survey.rows
    rest = outside(rows, faults)
    good = rest[telling(rest) & (badness(rest) <= broken)]
    if not len(good):
        raise InputError("no gate was written: no finite result but 0 has more than three digits right")
    least, ranges = fit_limits(survey, good)
    failures = int(np.count_nonzero(outside(found.tally.kept(), faults)["failure"]))
    if rest["failure"].any() and not survey.fixed:
        failures = math.ceil(HEADROOM * failures * found.tally.points / len(found.tally.kept())) + SPARE_FAILURES
    tables: list[Keys] = [
        {quantity.across.name: _span(box.across), quantity.along.name: _span(box.along), "max_ulp": limit}
        for box, limit in ranges
    ]
    return [
        *_pairs({"max_ulp": least, "max_failures": failures or None}),
        *_array("ranges", tables),
        *_known(faults, rows[badness(rows) > broken], quantity),
    ]


@shielded
def write_first_file(path: Path, candidate: Any, options: Options, runner: Runner) -> tuple[Measurement, Verdict]:
    """Write the gate once it has been seen to pass. Returns the whole region's measurement, and that verdict."""
    if path.exists():
        raise InputError(f"{path} exists already; name another file, or remove it first")
    job = plan(candidate, options)
    if isinstance(job.points, Sampled) and job.region.along.is_range:
        if not job.region.has_lines:
            raise InputError("--init states its limits over heights; give --perigee-km and --apogee-km, not a and e")
        job = replace(job, points=EveryOctave.of(job.region))
    keys = {"name": f"{job.spec.name}, {job.spec.quantity.name}", **_candidate(job, path.absolute().parent)}
    with contextlib.closing(open_candidate(job)) as code:
        found = conclude(job, code, sweep(job, code, runner))
        doubt = found.tally.notes.get("mistake") or found.excuse
        if doubt or found.max_ulp is None:
            raise InputError(f"no gate was written: {doubt or 'no point could be measured'}")
        survey = Survey(job, code, found.tally.kept(), levels(job.spec.fmt))
        survey.explore(runner.progress)
    lines = [
        f"format_version = {FORMAT_VERSION}",
        "",
        "[[gate]]",
        *_pairs({**keys, **_settings(job, options, path.absolute().parent)}),
    ]
    lines += _limits(survey, found)
    if path.name == "pyproject.toml":
        lines = [
            "[tool.verify]",
            *(line.replace("[[", "[[tool.verify.") if line[:1] == "[" else line for line in lines),
        ]
    text = "\n".join(lines) + "\n"
    with make_folder(path.absolute().parent):
        verdict = run_gate(parse_gates(text, path)[0], runner)
        if not verdict.passed:
            raise InputError(
                "no gate was written: the faults are too scattered to map, or the results differ from run to run "
                f"({verdict.breaches[0].statement}); try a narrower {job.spec.quantity.along.flag}"
            )
        write_text(path, text)
    doubts = []
    if not survey.settled:
        doubts.append("fresh points kept showing large errors in new places, so the gate may fail at another seed")
    if verdict.gate.limits.max_failures:
        doubts.append("some failures lie in no region that could be mapped, so max_failures allows them anywhere")
    return found, replace(verdict, warnings=(*verdict.warnings, *doubts))
