"""How people spell the inputs of a drag rate and its result, with their units, and the form that those make."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from verify.errors import InputError, unknown
from verify.files.vocabulary import listed
from verify.orbits.definitions.form import (
    INPUTS,
    LOCAL_AIR,
    SETTINGS,
    SHAPES,
    USUAL,
    Form,
    Per,
    Role,
    by_role,
    ways_used,
)
from verify.orbits.definitions.settings import with_settings
from verify.quantities.argument import flag_of

T = TypeVar("T")

_ROLES = {title: one.role for one in INPUTS.values() if one.scale == 1 for title in one.argument.titles}
_ROLES |= {"b_star": Role.BSTAR}
_SPANS = {per.value: per for per in Per} | {"sec": Per.SECOND, "second": Per.SECOND, "rev": Per.ORBIT, "d": Per.DAY}
_SPANS |= {"yr": Per.YEAR}
# A lifetime stands where a rate has its element, and its unit where a rate has its span.
TIME = "t"
TIME_UNITS = {Per.SECOND: "seconds", Per.DAY: "days", Per.YEAR: "years"}
_OTHER_UNITS = {
    Role.MU: {"km": "mu_km"},
    Role.MOTION: {"revday": "mean_motion_rev_day"},
    Role.INCLINATION: {"degrees": "inclination_deg"},
}
_BRACKETED = re.compile(r"(.*?)\s*[\[(](.*)[\])]")
_BY_OTHER_FLAG = {one.argument.other_flag: name for name, one in INPUTS.items() if one.argument.other_flag}


def _plain(unit: str) -> str:
    unit = unit.lower().replace("³", "3").replace("²", "2").replace("^", "").replace("**", "")
    return re.sub(r"(?:\bper\b|[\s_/])+", "/", unit.replace("_", " ")).strip("/")


def _units(role: Role) -> dict[str, str]:
    """The input that each unit makes of a role. The first, in SI units, is meant where no unit is stated."""
    names = sorted((name for name, one in INPUTS.items() if one.role is role), key=lambda name: INPUTS[name].scale != 1)
    return {_plain(INPUTS[name].unit): name for name in names} | _OTHER_UNITS.get(role, {})


def input_named(word: str) -> str | None:
    """The input that a word such as "H", "h_km" or "H [km]" names. A known name in an unknown unit is an error."""
    bracketed = _BRACKETED.fullmatch(word := word.strip())
    name, unit = bracketed.groups() if bracketed else (word, "")
    parts = re.split(r"[\s_]+", name.lower().strip("_"))
    for size in range(len(parts), 0, -1):
        if role := _ROLES.get("_".join(parts[:size])):
            units, suffix = _units(role), "_".join(parts[size:])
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


def with_result_unit(form: Form, text: str, element: str) -> Form:
    """From "per_day", "1/orbit", "km/day" and the like. Nothing means SI."""
    length, _, span = (_plain(text.strip("[]() ")) or "s").rpartition("/")
    if element == TIME:
        per = _SPANS.get(span) or _SPANS.get(span.removesuffix("s"))
        if per is None or per not in TIME_UNITS or "/" in text or "per" in text:
            raise InputError(f'unknown unit "{text}" for a lifetime; the units are {listed(list(TIME_UNITS.values()))}')
        return replace(form, per=per)
    lengths = ("m", "km") if element == "a" else ("1",)
    if span not in _SPANS or length not in ("", *lengths):
        known = listed([f"{one}/{per}" for one in lengths for per in Per])
        raise InputError(f'unknown unit "{text}" for d{element}/dt; the units are {known}')
    return replace(form, per=_SPANS[span], result_km=length == "km")


def result_text(form: Form) -> str:
    """As `with_result_unit` reads it; nothing for SI."""
    return f"km/{form.per}" if form.result_km else (f"per_{form.per}" if form.per != Per.SECOND else "")


def with_inputs(form: Form, taken: Sequence[str]) -> Form:
    """The mapped form of code that takes these inputs. For those that the code lacks, it has the usual ones.

    `form.circles` allows circles, and stays only if the code takes nothing of the shape but its size.
    """
    named, roles = by_role(taken), [INPUTS[name].role for name in taken]
    if len(named) < len(taken):
        raise InputError(f"{max(roles, key=roles.count)} is named twice among {listed(taken)}")
    inputs: list[str] = []
    if (turning := form.input(Role.INCLINATION)) and Role.INCLINATION not in named:
        named[Role.INCLINATION] = turning.argument.name
    shape = named.keys() & {role for way in SHAPES for role in way}
    if circles := form.circles and len(shape) == 1 and shape < {way[0] for way in SHAPES}:
        named[Role.E] = USUAL[Role.E]
    for way, *others in ways_used(named, bool(form.air)):
        if others:
            raise InputError(f"code takes either {listed(way)} or {listed(others[0])}, but this has {listed(taken)}")
        inputs += [named.get(role, USUAL[role]) for role in way]
    return replace(form, inputs=tuple(inputs), mapped=True, circles=circles)


def _flags(names: Iterable[str]) -> str:
    return listed(list(map(flag_of, names)))


def form_of_flags(quantity: str, given: Mapping[str, T | None]) -> tuple[Form, dict[str, T]]:
    """The form whose inputs are those given, completed by the usual ones, and the numbers under their own names."""
    numbers: dict[str, T] = {}
    for typed, number in given.items():
        name = _BY_OTHER_FLAG.get(typed, typed)
        if number is None or name in SETTINGS:
            continue
        if name not in INPUTS:
            raise InputError(f"{quantity} takes {_flags(Form().inputs)} or the flags of verify rate, not --{name}")
        if earlier := by_role(numbers).get(INPUTS[name].role):
            raise InputError(f"{_flags([earlier, typed])} give the same thing; leave one out")
        numbers[name] = number
    named, inputs = by_role(numbers), list[str]()
    form = with_settings(Form(), given, os.curdir)
    if form.air and (local := [named[role] for role in LOCAL_AIR if role in named]):
        raise InputError(f"--atmosphere gives the density and the scale height; leave out {_flags(local)}")
    for ways in ways_used(named, bool(form.air)):
        names = [[named.get(role, USUAL[role]) for role in way] for way in ways]
        if len(ways) > 1:
            raise InputError(f"give either {' or '.join(map(_flags, names))}, not both")
        inputs += names[0]
    return replace(form, inputs=tuple(inputs)), numbers
