"""Reading gates from gates.toml or pyproject.toml. Anything doubtful is an error, never a pass."""

from __future__ import annotations

import contextlib
import math
import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from verify.auditing.job import Job, Options
from verify.candidates.base import Failure
from verify.candidates.naming import Command
from verify.candidates.once import one_command
from verify.errors import InputError, unknown
from verify.files.text import read_text
from verify.gate.areas import Area, area_keys
from verify.gate.doubtful_settings import pair_slips, slips
from verify.gate.faults import DIGITS, KINDS, KnownFault
from verify.gate.limits import LIMIT_KEYS, Limits, RangeLimit, bound
from verify.gate.octaves import EveryOctave, octave_step
from verify.points.point_sets import Sampled
from verify.quantities import known_arguments, points_keys
from verify.region import Region, parse_axis, whole_number
from verify.tables.as_points import plan_any

FORMAT_VERSION = 3
# From this version on, a known fault must have a kind and a size, and the order of arguments is never guessed.
_STRICT_FROM = 3
# The keys that become the options of an audit, and then the others, each by the type of its value.
_TEXT_OPTIONS = ("table", "quantity", "dtype", "signature", "call", "cflags", "column")
_SWITCH_OPTIONS = ("real_orders", "exhaustive", "grad", "no_configure")
_OPTIONS = (*_TEXT_OPTIONS, "points", "seed", "timeout", *_SWITCH_OPTIONS)
_OWN_TEXTS, _OWN_SWITCHES = ("name", "candidate", "command", "focus"), ("every_octave", "scale_near_zeros")
_TEXTS, _SWITCHES = (*_OWN_TEXTS, *_TEXT_OPTIONS, "reason", "kind"), (*_SWITCH_OPTIONS, *_OWN_SWITCHES)
_GATE_KEYS = (*_OWN_TEXTS, *_OPTIONS, *_OWN_SWITCHES, *LIMIT_KEYS, "ranges", "known")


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


def _keys(table: object, allowed: Iterable[str]) -> dict[str, Any]:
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
        if key in (*_TEXTS, *points_keys()) and not (isinstance(value, str) and value.strip()):
            raise InputError(f"{typed} must be text in quotes, not empty")
        if key in _SWITCHES and not isinstance(value, bool):
            raise InputError(f"{typed} must be true or false")
        if isinstance(value, dict) and key not in ("known", "gate", "ranges", "regions"):
            raise InputError(f"{typed} must be a value, not a table")
        found[key] = value
    return found


def _tables(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _area(keys: dict[str, Any], region: Region, warnings: list[str]) -> Area:
    area = Area.parse(keys, region)
    warnings += pair_slips(keys, area.box)
    return area


def _size(keys: dict[str, Any], version: int) -> tuple[Failure | None, float | None, int | None]:
    """The kind of a known fault, its largest error, and how many of its points may show it."""
    if "kind" not in keys:
        if version >= _STRICT_FROM or keys.keys() & {"max_ulp", "max_points"}:
            raise InputError(f"it needs a kind, one of {', '.join(KINDS)}")
        return None, None, None
    if keys["kind"] not in KINDS:
        raise unknown("kind", keys["kind"], KINDS)
    kind = KINDS[keys["kind"]]
    if (kind == DIGITS) != ("max_ulp" in keys):
        raise InputError('the kind "digits" needs max_ulp, and no other kind takes it')
    # Garbage can be further off than any float can say.
    max_ulp = math.inf if keys.get("max_ulp") == math.inf else bound(keys.get("max_ulp"), "max_ulp")
    return kind, max_ulp, whole_number(keys["max_points"], "max_points", 0) if "max_points" in keys else None


def _known_fault(table: object, region: Region, version: int, warnings: list[str]) -> KnownFault:
    names = area_keys(region.quantity)
    keys = _keys(table, (*names, "regions", "reason", "kind", "max_ulp", "max_points"))
    if "reason" not in keys or bool(keys.get("regions")) == any(name in keys for name in names):
        raise InputError(
            f"it needs a reason, and either its region in {' or '.join(region.quantity.names)}, or regions"
        )
    parts = [_keys(part, names) for part in _tables(keys.get("regions", []))] or [keys]
    fault = KnownFault(tuple(_area(part, region, warnings) for part in parts), keys["reason"], *_size(keys, version))
    if fault.kind is None:
        warnings.append(
            f'the known fault "{fault.reason}" has no bound, so any result in it passes; '
            'give it a kind, as in kind = "nan", or kind = "digits" with a max_ulp'
        )
    return fault


def _range_limit(table: object, region: Region, warnings: list[str]) -> RangeLimit:
    keys = _keys(table, (*area_keys(region.quantity), "max_ulp"))
    limit = bound(keys.get("max_ulp"), "max_ulp")
    if limit is None:
        raise InputError("it needs max_ulp")
    return RangeLimit(_area(keys, region, warnings), limit)


def _in_every_octave(job: Job, focus: str | None, warnings: list[str]) -> Job:
    region = job.region
    if not (isinstance(job.points, Sampled) and region.has_lines):
        warnings.append(f"every_octave went unused: it needs random points from a range of {region.along.name}")
        return job
    if (step := octave_step(region)) > 1:
        warnings.append(f"{region.along.name} spans so many octaves that only one in {step} is sure to hold a point")
    near = parse_axis(focus, region.quantity.along).rounded(region.fmt) if focus else None
    if near and not (near.is_range and region.along.low <= near.low and near.high <= region.along.high):
        raise InputError(f'focus = "{focus}" must be a range within {region.along.name}')
    return replace(job, points=EveryOctave.of(region, near))


def _gate(table: object, folder: Path, version: int) -> Gate:
    keys = _keys(table, (*_GATE_KEYS, *points_keys(), *known_arguments()))
    if ("candidate" in keys) == ("command" in keys):
        raise InputError('it needs either "candidate" or "command"')
    limits = Limits.parse(keys)
    candidate = keys.get("candidate") or Command(keys["command"])
    given = {key: keys[key] for key in (*_OPTIONS, *points_keys(), *known_arguments()) if key in keys}
    options = Options.of(**given, isolate=True, folder=str(folder), may_guess=False)
    job = plan_any(candidate, options)
    if job.guessed and version >= _STRICT_FROM:
        settling = ", ".join(f'{key} = "{value}"' for key, value in job.guessed.items())
        raise InputError(f"a gate takes no guess at how to call {job.spec.name}; if it is right, add {settling}")
    warnings = list(slips(job, options))
    if keys.get("every_octave"):
        job = _in_every_octave(job, keys.get("focus"), warnings)
    elif "focus" in keys:
        raise InputError("focus needs every_octave = true, or the rest of the range would get no points")
    with located("known fault"):
        known = tuple(_known_fault(entry, job.region, version, warnings) for entry in _tables(keys.get("known", [])))
    with located("ranges"):
        ranges = tuple(_range_limit(entry, job.region, warnings) for entry in _tables(keys.get("ranges", [])))
        if ranges and limits.max_ulp is None:
            raise InputError("the gate needs a max_ulp of its own, for the points outside them")
    limits = replace(limits, ranges=ranges, scale_near_zeros=keys.get("scale_near_zeros", False))
    return Gate(keys.get("name", job.spec.name), job, limits, known, tuple(warnings))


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
    with contextlib.suppress(InputError, tomllib.TOMLDecodeError, RecursionError):
        if path != other and other.is_file() and list(_gate_places(tomllib.loads(read_text(other)))):
            return [f"the gates in {other} were not run, since {path} comes first; run: verify gate {other}"]
    return []


@one_command()
def parse_gates(text: str, path: Path) -> list[Gate]:
    """The gates that a file at `path` with this text would hold."""
    try:
        return _parse_gates(text, path)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a file of gates") from None


def _parse_gates(text: str, path: Path) -> list[Gate]:
    try:
        document = tomllib.loads(text, parse_float=Decimal)
    except ValueError as error:  # also an integer of thousands of digits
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
        version = top.get("format_version", 1)
        if type(version) is not int or version < 1:
            raise InputError(
                f"format_version must be a whole number without quotes, as in format_version = {FORMAT_VERSION}"
            )
        if version > FORMAT_VERSION:
            raise InputError(f"gate format {version} is not one that this release reads; upgrade")
        if not top.get("gate"):
            raise InputError("there is no gate; add a [[gate]] table, or [[tool.verify.gate]] in pyproject.toml")
    gates: list[Gate] = []
    for number, table in enumerate(_tables(top["gate"]), 1):
        label = f'"{table["name"]}"' if isinstance(table, dict) and "name" in table else number
        with located(f"{path}, gate {label}"):
            gate = _gate(table, path.absolute().parent, version)
            if any(gate.name == other.name for other in gates):
                if "name" in table:
                    raise InputError("another gate has this name")
                gate = replace(gate, name=f"{gate.name} ({number})")
            gates.append(gate)
    return gates
