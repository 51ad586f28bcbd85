"""A first gates.toml, from a measurement of the candidate as it is today."""

from __future__ import annotations

import contextlib
import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from verify.auditing.chunks import open_candidate
from verify.auditing.job import Job, Options
from verify.auditing.measurement import Measurement, conclude
from verify.auditing.planning_part import Planning
from verify.auditing.recognising import planned
from verify.auditing.sweep import sweep
from verify.candidates.base import Candidate, CandidateKind, Failure
from verify.environment import shielded
from verify.errors import InputError
from verify.files.atomic import make_folder, write_text
from verify.floats import trim_exponent
from verify.gate.areas import Area, keys_of, mirrored_key, span_text
from verify.gate.config import FORMAT_VERSION, Gate, parse_gates
from verify.gate.doubtful_settings import needs_points
from verify.gate.fault_sizes import measure_fault, sorted_out
from verify.gate.faults import DIGITS, kind_name
from verify.gate.first_limits import Entry, above_margin, fit_gate
from verify.gate.hangs_and_crashes import costly_faults
from verify.gate.octaves import EveryOctave, everyday
from verify.gate.running import Verdict, run_gate
from verify.gate.survey import Survey
from verify.points.point_sets import LEAST_CHUNK, Listed, Sampled
from verify.region import Region
from verify.running.runner import Runner

Keys = Mapping[str, object]

# At a ragged edge, the last bits of another machine decide some points, so this share more and a few are allowed.
SPARE_SHARE, SPARE_POINTS = 0.02, 3


def _pairs(keys: Keys) -> list[str]:
    def spelt(value: object) -> str:
        if isinstance(value, str):
            return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
        return str(value).lower() if isinstance(value, int) else trim_exponent(f"{value:g}")

    return [f"{key} = {spelt(value)}" for key, value in keys.items() if value is not None]


def _array(name: str, tables: Sequence[Keys]) -> list[str]:
    return [f"{name} = [", *(f"  {{ {', '.join(_pairs(table))} }}," for table in tables), "]"] if tables else []


def _candidate(job: Job, folder: Path) -> dict[str, str]:
    """Its name, with a path in it made relative to the gate file."""
    spec = job.spec
    if spec.kind == CandidateKind.COMMAND:
        if folder.resolve() != Path(spec.folder).resolve():
            raise InputError("a command runs in the folder of its gate file; run --init from that folder")
        return {"command": spec.target}
    if spec.kind == CandidateKind.OTHER_PYTHON:
        inner = replace(spec, name=spec.name.removesuffix(f"@{spec.target.typed}"), kind=CandidateKind.PYTHON)
        name = _candidate(replace(job, spec=inner), folder)["candidate"]
        return {"candidate": f"{name}@{spec.target.python_from(folder)}"}
    source = spec.name if spec.kind == CandidateKind.RESULTS else spec.name.rpartition(":")[0]
    if spec.kind == CandidateKind.SOURCE:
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
        "call": options.call,
        "no_configure": options.no_configure or None,
        "cflags": options.cflags if options.cflags and options.cflags.strip() else None,
    }
    keys |= {"signature": options.signature, "dtype": region.fmt.name, "timeout": options.timeout and job.spec.timeout}
    keys |= job.guessed
    keys |= region.quantity.family.part(Planning).first_gate_keys(job, options, folder)
    if isinstance(job.points, Listed):
        return keys | {"real_orders": options.real_orders or None}
    drawn = isinstance(job.points, Sampled | EveryOctave)
    is_real = region.quantity.across.is_order and region.across.is_range and not region.across.integers
    return keys | {
        "real_orders": is_real or None,
        "points": region.points if drawn or needs_points(job) else None,
        "seed": region.seed if drawn else None,
        "every_octave": isinstance(job.points, EveryOctave) or None,
        "focus": job.points.focus.text(region.fmt)
        if isinstance(job.points, EveryOctave) and job.points.focus
        else None,
    }


def _known(faults: list[Entry], region: Region) -> dict[Entry, dict[str, object]]:
    """One table for each fault. Lone points of one kind at the same orders share a list."""
    tables: dict[Entry, dict[str, object]] = {}
    for fault in faults:
        assert fault.kind is not None
        kind, box = kind_name(fault.kind), fault.box
        reason = "at most three digits right" if fault.kind == DIGITS else kind
        table = {"kind": kind, **keys_of(box, region), "max_ulp": fault.max_ulp, "max_points": None}
        table["reason"] = f"{reason} when this gate was made"
        is_lone = box.along[0] == box.along[1] and not box.size
        key = fault._replace(box=box._replace(along=box.across)) if is_lone else fault
        if (earlier := tables.setdefault(key, table)) is not table:
            name = mirrored_key(region.quantity) if box.mirrored else region.quantity.along.name
            earlier[name] = f"{earlier[name]},{table[name]}"
    return tables


def _counted(known: dict[Entry, dict[str, object]], gate: Gate, code: Candidate) -> Iterator[Keys]:
    """The tables with their `max_points`, and without the slivers that no point of a gate will meet."""
    for (entry, table), fault in zip(known.items(), gate.known, strict=True):
        own = None if fault.is_left_out else measure_fault(gate.job, fault, code)
        count = len(sorted_out(gate, fault, own)[0]) if own else 0
        if count or entry.is_met:
            count += 0 if entry.sharp else math.ceil(SPARE_SHARE * count) + SPARE_POINTS
            yield table | {"max_points": count if own and count < own.tally.points else None}


def _text(path: Path, keys: Keys, ranges: list[Keys], known: Sequence[Keys]) -> str:
    table = "tool.verify.gate" if path.name == "pyproject.toml" else "gate"
    lines = [f"format_version = {FORMAT_VERSION}", "", f"[[{table}]]", *_pairs(keys)]
    lines += [*_array("ranges", ranges), *_array("known", known)]
    return "\n".join([*(["[tool.verify]"] if path.name == "pyproject.toml" else []), *lines]) + "\n"


def _first_job(job: Job, options: Options) -> Job:
    """With points in every octave, and over the whole domain unless a range was asked for."""
    region = job.region
    if not (isinstance(job.points, Sampled) and region.along.is_range):
        return job
    region = region.quantity.family.part(Planning).first_gate_region(region, options)
    usual = everyday(region)
    return replace(job, points=EveryOctave.of(region, usual.along if usual else None))


def _refuse_doubts(job: Job, code: Candidate, found: Measurement) -> None:
    """A mistake in the call shows best on everyday points: far out, most right values are 0 or infinite."""
    if isinstance(job.points, EveryOctave) and job.points.focus:
        region = job.region.with_along(job.points.focus)
        near = replace(job, points=Sampled(region, min(region.points, LEAST_CHUNK)))
        found = conclude(near, code, tally) if (tally := sweep(near, code, Runner())).points else found
    doubt = found.hint or found.too_few_digits
    if doubt or found.max_ulp is None:
        raise InputError(f"no gate was written: {doubt or 'no point could be measured'}")


@shielded
def write_first_file(path: Path, candidate: object, options: Options, runner: Runner) -> tuple[Measurement, Verdict]:
    """Write the gate once it has been seen to pass. Returns the whole region's measurement, and that verdict."""
    if path.exists():
        raise InputError(f"{path} exists already; name another file, or remove it first")
    job, options = planned(candidate, options)
    job, folder = _first_job(job, options), path.absolute().parent
    keys = {"name": f"{job.spec.name}, {job.spec.quantity.name}", **_candidate(job, folder)}
    costly = costly_faults(job) if isinstance(job.points, EveryOctave) and job.points.focus else []
    job = replace(job, skip=tuple(Area.of(fault.box, job.region) for fault in costly))
    with contextlib.closing(open_candidate(job)) as code, make_folder(folder):
        found = conclude(job, code, sweep(job, code, runner))
        _refuse_doubts(job, code, found)
        survey = Survey(job, code, found.tally.kept())
        fit, settled = fit_gate(survey, runner.progress)
        fit = above_margin(fit, found.margin_ulp, job.spec.fmt)
        settings = {**keys, **_settings(job, options, folder)}
        settings |= {"scale_near_zeros": survey.has_zeros or None, "max_ulp": fit.max_ulp}
        ranges: list[Keys] = [keys_of(entry.box, job.region) | {"max_ulp": entry.max_ulp} for entry in fit.ranges]
        known = _known(costly + fit.faults, job.region)
        (gate,) = parse_gates(_text(path, settings, ranges, list(known.values())), path)
        text = _text(path, settings, ranges, list(_counted(known, gate, code)))
        verdict = run_gate(parse_gates(text, path)[0], runner)
        if not verdict.passed:
            raise InputError(
                "no gate was written: the faults are too scattered to map, or the results differ from run to run "
                f"({verdict.breaches[0].statement}); try a narrower {job.spec.quantity.along.flag}"
            )
        write_text(path, text)
    doubts = [] if settled else ["fresh points kept showing faults in new places, so the gate may fail at another seed"]
    doubts += [
        f"the code {'crashes' if fault.kind == Failure.CRASH else 'hangs or is very slow'} within "
        f"{job.region.along.name} = {span_text(fault.box.along)}, so the gate leaves all of that out"
        for fault in costly
    ]
    return found, replace(verdict, warnings=(*verdict.warnings, *doubts))
