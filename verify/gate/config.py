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

from verify.auditing.job import Job, Options, plan
from verify.candidates.naming import Command
from verify.errors import InputError, unknown
from verify.files.text import read_text
from verify.gate.limits import LIMIT_KEYS, Limits
from verify.region import Axis, Region, parse_axis
from verify.tables.as_points import plan_on_table

FORMAT_VERSION = 1
_ALIASES = {"order": "k", "x": "nu"}
_TEXTS = ("name", "candidate", "command", "table", "quantity", "dtype", "signature", "reason")
_SWITCHES = ("real_orders", "exhaustive")
_OPTIONS = ("quantity", "k", "e", "nu", "dtype", "points", "seed", "signature", "timeout", *_SWITCHES)
_GATE_KEYS = ("name", "candidate", "command", "table", *_OPTIONS, *LIMIT_KEYS, "known")


class KnownFault(NamedTuple):
    region: Region  # an argument that the file leaves out runs from −inf to inf
    reason: str


@dataclass(frozen=True)
class Gate:
    name: str
    job: Job
    limits: Limits
    known: tuple[KnownFault, ...] = ()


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
    for typed, value in table.items():
        key = _ALIASES.get(typed, typed.replace("-", "_"))
        if key not in allowed:
            raise unknown("key", typed, allowed)
        if key in found:
            raise InputError(f'the key "{key}" is given twice')
        if (key in _TEXTS and not (isinstance(value, str) and value.strip())) or (
            key in _SWITCHES and not isinstance(value, bool)
        ):
            raise InputError(f"{typed} must be {'text in quotes, not empty' if key in _TEXTS else 'true or false'}")
        if isinstance(value, dict) and key not in ("known", "gate"):
            raise InputError(f"{typed} must be a value, not a table")
        found[key] = value
    return found


def _tables(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _known_fault(table: Any, region: Region) -> KnownFault:
    keys = _keys(table, (region.first.name, "nu", "reason"))
    if "reason" not in keys or len(keys) < 2:
        raise InputError(f"it needs a reason, and its region in {region.first.name} or nu")
    first, nu = (
        parse_axis(keys[name], name).rounded(region.fmt) if name in keys else Axis(name, (-math.inf, math.inf), True)
        for name in (region.first.name, "nu")
    )
    return KnownFault(replace(region, first=first, nu=nu), keys["reason"])


def _gate(table: Any, folder: Path) -> Gate:
    keys = _keys(table, _GATE_KEYS)
    if ("candidate" in keys) == ("command" in keys):
        raise InputError('it needs either "candidate" or "command"')
    limits = Limits.parse(keys)
    candidate = keys.get("candidate") or Command(keys["command"])
    options = Options(**{key: keys[key] for key in _OPTIONS if key in keys}, isolate=True, folder=str(folder))
    job = plan_on_table(candidate, options, keys["table"]) if "table" in keys else plan(candidate, options)
    with located("known fault"):
        known = tuple(_known_fault(entry, job.region) for entry in _tables(keys.get("known", [])))
    return Gate(
        keys.get("name", job.spec.name), replace(job, skip=tuple(fault.region for fault in known)), limits, known
    )


def default_file() -> Path:
    for name in ("gates.toml", "pyproject.toml"):
        if Path(name).exists():
            return Path(name)
    raise InputError('there is no gates.toml or pyproject.toml here; start one with "verify gate --init CANDIDATE"')


def read_gates(path: Path) -> list[Gate]:
    try:
        document = tomllib.loads(read_text(path), parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is no valid TOML: {error}") from None
    if path.name == "pyproject.toml" or "tool" in document:
        tool = document.get("tool")
        document = tool.get("verify", {}) if isinstance(tool, dict) else {}
    with located(str(path)):
        top = _keys(document, ("gate", "format_version"))
        if top.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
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
