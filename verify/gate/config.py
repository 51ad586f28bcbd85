"""Reading gates from gates.toml or pyproject.toml. Anything doubtful is an error, never a pass."""

from __future__ import annotations

import contextlib
import math
import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from verify.auditing.job import Job, Options
from verify.auditing.planning import plan
from verify.candidates.naming import Command
from verify.errors import InputError, unknown
from verify.files.text import read_text
from verify.gate.limits import LIMIT_KEYS, Limits, RangeLimit
from verify.gate.octaves import EveryOctave, octave_step
from verify.gate.slips import pair_slips, slips
from verify.points.sources import Sampled
from verify.quantities import known_arguments
from verify.region import Axis, Region, parse_axis
from verify.tables.as_points import plan_on_table

FORMAT_VERSION = 2
_TEXTS = (
    "name",
    "candidate",
    "command",
    "table",
    "quantity",
    "dtype",
    "signature",
    "cflags",
    "column",
    "orbits",
    "reason",
)
_SWITCHES = ("real_orders", "exhaustive", "grad", "every_octave")
_OPTIONS = ("quantity", "dtype", "points", "seed", "signature", "cflags", "timeout", "column", "orbits", *_SWITCHES[:3])
_GATE_KEYS = ("name", "candidate", "command", "table", *_OPTIONS, "every_octave", *LIMIT_KEYS, "ranges", "known")


class KnownFault(NamedTuple):
    regions: tuple[Region, ...]  # an argument that the file leaves out runs from −inf to inf
    reason: str


@dataclass(frozen=True)
class Gate:
    name: str
    job: Job
    limits: Limits
    known: tuple[KnownFault, ...] = ()
    warnings: tuple[str, ...] = ()


@contextlib.contextmanager
def located(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _keys(table: Any, allowed: Iterable[str]) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError("this must be a table of keys")
    found: dict[str, Any] = {}
    aliases = {argument.other_flag: name for name, argument in known_arguments().items() if argument.other_flag}
    for typed, value in table.items():
        key = aliases.get(typed, typed.replace("-", "_"))
        if key not in allowed:
            raise unknown("key", typed, allowed)
        if key in found:
            raise InputError(f'the key "{key}" is given twice')
        if (key in _TEXTS and not (isinstance(value, str) and value.strip())) or (
            key in _SWITCHES and not isinstance(value, bool)
        ):
            raise InputError(f"{typed} must be {'text in quotes, not empty' if key in _TEXTS else 'true or false'}")
        if isinstance(value, dict) and key not in ("known", "gate", "ranges", "regions"):
            raise InputError(f"{typed} must be a value, not a table")
        found[key] = value
    return found


def _tables(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _part(keys: dict[str, Any], region: Region, warnings: list[str]) -> Region:
    """The part of the gate's region that a known fault or a range names."""
    arguments = region.quantity.arguments
    if not any(a.name in keys for a in arguments):
        raise InputError(f"it needs its region in {' or '.join(region.quantity.names)}")
    axes = tuple(
        parse_axis(keys[a.name], a).rounded(region.fmt) if a.name in keys else Axis(a.name, (-math.inf, math.inf), True)
        for a in arguments
    )
    part = replace(region, axes=axes)
    warnings += pair_slips(keys, part)
    return part


def _known_fault(table: Any, region: Region, warnings: list[str]) -> KnownFault:
    names = region.quantity.names
    keys = _keys(table, (*names, "regions", "reason"))
    if "reason" not in keys or bool(keys.get("regions")) == any(name in keys for name in names):
        raise InputError(f"it needs a reason, and either its region in {' or '.join(names)}, or regions")
    parts = [_keys(part, names) for part in _tables(keys.get("regions", []))] or [keys]
    return KnownFault(tuple(_part(part, region, warnings) for part in parts), keys["reason"])


def _range_limit(table: Any, region: Region, warnings: list[str]) -> RangeLimit:
    keys = _keys(table, (*region.quantity.names, "max_ulp"))
    limit = Limits.parse(keys).max_ulp if "max_ulp" in keys else None
    if limit is None:
        raise InputError("it needs max_ulp")
    return RangeLimit(_part(keys, region, warnings), limit)


def _in_every_octave(job: Job, warnings: list[str]) -> Job:
    if not (isinstance(job.points, Sampled) and job.region.has_lines):
        warnings.append(f"every_octave went unused: it needs random points from a range of {job.region.along.name}")
        return job
    if (step := octave_step(job.region)) > 1:
        warnings.append(
            f"{job.region.along.name} spans so many octaves that only one in {step} is sure to hold a point"
        )
    return replace(job, points=EveryOctave.of(job.region))


def _gate(table: Any, folder: Path) -> Gate:
    keys = _keys(table, (*_GATE_KEYS, *known_arguments()))
    if ("candidate" in keys) == ("command" in keys):
        raise InputError('it needs either "candidate" or "command"')
    limits = Limits.parse(keys)
    candidate = keys.get("candidate") or Command(keys["command"])
    given = {key: keys[key] for key in (*_OPTIONS, *known_arguments()) if key in keys}
    options = Options.of(**given, isolate=True, folder=str(folder))
    job = plan_on_table(candidate, options, keys["table"]) if "table" in keys else plan(candidate, options)
    warnings = list(slips(job, options))
    if keys.get("every_octave"):
        job = _in_every_octave(job, warnings)
    with located("known fault"):
        known = tuple(_known_fault(entry, job.region, warnings) for entry in _tables(keys.get("known", [])))
    with located("ranges"):
        ranges = tuple(_range_limit(entry, job.region, warnings) for entry in _tables(keys.get("ranges", [])))
        if ranges and limits.max_ulp is None:
            raise InputError("the gate needs a max_ulp of its own, for the points outside them")
    job = replace(job, skip=tuple(region for fault in known for region in fault.regions))
    return Gate(keys.get("name", job.spec.name), job, replace(limits, ranges=ranges), known, tuple(warnings))


def default_file() -> Path:
    for name in ("gates.toml", "pyproject.toml"):
        if Path(name).exists():
            return Path(name)
    raise InputError('there is no gates.toml or pyproject.toml here; start one with "verify gate --init CANDIDATE"')


def _gate_places(value: object, place: str = "") -> Iterator[str]:
    """The dotted names of the tables in a document that look like gates, wherever they stand."""
    for table in _tables(value):
        if isinstance(table, dict):
            keys = {key.replace("-", "_") for key in table}
            if place in ("gate", "gates") or (keys & {"candidate", "command"} and keys & {*LIMIT_KEYS, "quantity"}):
                yield place
            for key, inner in table.items():
                yield from _gate_places(inner, f"{place}.{key}" if place else key)


def passed_over(path: Path) -> list[str]:
    """A warning if the default file is gates.toml while pyproject.toml has gates too."""
    other = path.with_name("pyproject.toml")
    with contextlib.suppress(InputError, tomllib.TOMLDecodeError):
        if path != other and other.is_file() and list(_gate_places(tomllib.loads(read_text(other)))):
            return [f"the gates in {other} were not run, since {path} comes first; run: verify gate {other}"]
    return []


def read_gates(path: Path) -> list[Gate]:
    return parse_gates(read_text(path), path)


def parse_gates(text: str, path: Path) -> list[Gate]:
    """The gates that a file at `path` with this text would hold."""
    try:
        document = tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is no valid TOML: {error}") from None
    if path.name == "pyproject.toml" or "tool" in document:
        tool = document.get("tool")
        own = tool.pop("verify", {}) if isinstance(tool, dict) else {}
        for place in _gate_places(document):
            where = f"[[{place}]]" if place else "the gate at its top"
            raise InputError(f"{path}: {where} would not be run; in this file write every gate as [[tool.verify.gate]]")
        document = own
    with located(str(path)):
        top = _keys(document, ("gate", "format_version"))
        if top.get("format_version", 1) not in range(1, FORMAT_VERSION + 1):
            raise InputError(f"gate format {top['format_version']} is not one that this release reads; upgrade")
        if not top.get("gate"):
            raise InputError("there is no gate; add a [[gate]] table, or [[tool.verify.gate]] in pyproject.toml")
    gates: list[Gate] = []
    for number, table in enumerate(_tables(top["gate"]), 1):
        label = f'"{table["name"]}"' if isinstance(table, dict) and "name" in table else number
        with located(f"{path}, gate {label}"):
            gate = _gate(table, path.absolute().parent)
            if any(gate.name == other.name for other in gates):
                if "name" in table:
                    raise InputError("another gate has this name")
                gate = replace(gate, name=f"{gate.name} ({number})")
            gates.append(gate)
    return gates
