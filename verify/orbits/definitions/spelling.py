"""How people spell the inputs of a drag rate and its result, with their units."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from verify.errors import InputError, unknown
from verify.files.vocabulary import listed
from verify.orbits.definitions.form import INPUTS, Form, Per
from verify.reals import Rational

# For each role, the input that each unit makes of it. The first is meant where no unit is stated.
_UNITS = {
    "a": {"m": "a", "km": "a_km"},
    "e": {"1": "e"},
    "perigee": {"m": "perigee_m", "km": "perigee_km"},
    "apogee": {"m": "apogee_m", "km": "apogee_km"},
    "H": {"m": "H", "km": "scale_height_km"},
    "rho0": {"kg/m3": "rho0"},
    "c": {"m2/kg": "c"},
    "cd": {"1": "cd"},
    "area": {"m2": "area"},
    "mass": {"kg": "mass"},
    "mu": {"m3/s2": "mu", "km3/s2": "mu_km", "km": "mu_km"},
}
_ROLES = {title: one.role for one in INPUTS.values() if one.to_si == 1 for title in one.argument.titles}
_SPANS = {per.value: per for per in Per} | {"sec": Per.SECOND, "second": Per.SECOND, "rev": Per.ORBIT, "d": Per.DAY}
_BRACKETED = re.compile(r"(.*?)\s*[\[(](.*)[\])]")
SHAPE, HEIGHTS, SATELLITE = ("a", "e"), ("perigee", "apogee"), ("cd", "area", "mass")


def _plain(unit: str) -> str:
    unit = unit.lower().replace("³", "3").replace("²", "2").replace("^", "").replace("**", "")
    return re.sub(r"(?:\bper\b|[\s_/])+", "/", unit.replace("_", " ")).strip("/")


def input_named(word: str) -> str | None:
    """The input that a word such as "H", "h_km" or "H [km]" names. A known name in an unknown unit is an error."""
    bracketed = _BRACKETED.fullmatch(word := word.strip())
    name, unit = bracketed.groups() if bracketed else (word, "")
    parts = re.split(r"[\s_]+", name.lower().strip("_"))
    for size in range(len(parts), 0, -1):
        if role := _ROLES.get("_".join(parts[:size])):
            units, suffix = _UNITS[role], "_".join(parts[size:])
            stated = [_plain(text) for text in (suffix, unit) if text]
            stated += ["m"] if parts[size - 1] == "m" else []
            for text in stated:
                if text not in units:
                    raise InputError(f'unknown unit "{text}" in "{word}"; {role} is taken in {" or ".join(units)}')
            if len(found := {units[text] for text in stated}) > 1:
                raise InputError(f'"{word}" states two units')
            return found.pop() if found else next(iter(units.values()))
    return None


def input_or_none(word: str) -> str | None:
    """For a name that need not be an input at all, such as a parameter's or a column's."""
    try:
        return input_named(word)
    except InputError:
        return None


def known_input(word: str) -> str:
    if (name := input_named(word)) is None:
        raise unknown("argument in --signature", word, INPUTS)
    return name


class ResultUnit(NamedTuple):
    per: Per = Per.SECOND
    km: bool = False


def result_unit(text: str, element: str) -> ResultUnit:
    """From "per_day", "1/orbit", "km/day" and the like. Nothing means SI."""
    length, _, span = (_plain(text.strip("[]() ")) or "s").rpartition("/")
    lengths = ("m", "km") if element == "a" else ("1",)
    if span not in _SPANS or length not in ("", *lengths):
        known = listed([f"{one}/{per}" for one in lengths for per in Per])
        raise InputError(f'unknown unit "{text}" for d{element}/dt; the units are {known}')
    return ResultUnit(_SPANS[span], length == "km")


def result_text(form: Form) -> str:
    """As `result_unit` reads it; nothing for SI."""
    return f"km/{form.per}" if form.result_km else (f"per_{form.per}" if form.per != Per.SECOND else "")


def form_taking(taken: Sequence[str], unit: ResultUnit, radius: Rational) -> Form:
    """The mapped form of code that takes these inputs. It has those that the code lacks too, in SI units."""
    by_role = {INPUTS[name].role: name for name in taken}
    if len(by_role) < len(taken):
        roles = [INPUTS[name].role for name in taken]
        raise InputError(f"{max(roles, key=roles.count)} is named twice among {listed(taken)}")
    roles = []
    for usual, other, rest in ((SHAPE, HEIGHTS, ("H", "rho0")), (("c",), SATELLITE, ("mu",))):
        if by_role.keys() & set(usual) and by_role.keys() & set(other):
            raise InputError(f"code takes either {listed(usual)} or {listed(other)}, but this has {listed(taken)}")
        roles += [*(other if by_role.keys() & set(other) else usual), *rest]
    lacking = {role: next(iter(units.values())) for role, units in _UNITS.items()}
    lacking |= {role: _UNITS[role]["km"] for role in HEIGHTS}
    return Form(tuple((lacking | by_role)[role] for role in roles), unit.per, unit.km, radius, True)
