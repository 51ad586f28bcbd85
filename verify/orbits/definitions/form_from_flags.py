"""Which form a set of named numbers makes, as when one value is asked for with the flags of `verify rate`."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TypeVar

from verify.errors import InputError
from verify.files.vocabulary import listed
from verify.orbits.definitions.form import INPUTS, KILOMETRE, RADIUS_KM, Form
from verify.quantities.argument import flag_of
from verify.reals import exact, shown

T = TypeVar("T")

# Each part of an orbit is given in one of its ways, which are sets of roles.
_PARTS = ((("a", "e"), ("perigee", "apogee")), (("H",),), (("rho0",),), (("c",), ("cd", "area", "mass")), (("mu",),))
_BY_OTHER_FLAG = {one.argument.other_flag: name for name, one in INPUTS.items() if one.argument.other_flag}
# The input that a message asks for, or that is preset: the first of each role.
_USUAL = {one.role: name for name, one in reversed(INPUTS.items())}


def _flags(names: Collection[str]) -> str:
    return listed(list(map(flag_of, names)))


def form_of(quantity: str, given: Mapping[str, T | None]) -> tuple[Form, dict[str, T]]:
    """The form whose inputs are those given, completed by the usual ones, and the numbers under their own names."""
    numbers: dict[str, T] = {}
    by_role: dict[str, str] = {}
    for typed, number in given.items():
        name = _BY_OTHER_FLAG.get(typed, typed)
        if number is None or name == RADIUS_KM.name:
            continue
        if name not in INPUTS:
            raise InputError(f"{quantity} takes {_flags(Form().inputs)} or the flags of verify rate, not --{name}")
        if (role := INPUTS[name].role) in by_role:
            raise InputError(f"{_flags([by_role[role], typed])} give the same thing; leave one out")
        by_role[role], numbers[name] = name, number
    inputs: list[str] = []
    for ways in _PARTS:
        used = [way for way in ways if by_role.keys() & way] or [ways[0]]
        names = [[by_role.get(role, _USUAL[role]) for role in way] for way in used]
        if len(used) > 1:
            raise InputError(f"give either {' or '.join(map(_flags, names))}, not both")
        inputs += names[0]
    if given.get(RADIUS_KM.name) is None:
        return Form(tuple(inputs)), numbers
    radius = exact(given[RADIUS_KM.name], RADIUS_KM.flag)
    if isinstance(radius, float) or radius <= 0:
        raise InputError(f"{RADIUS_KM.flag} {shown(given[RADIUS_KM.name])} must be a positive, finite number")
    return Form(tuple(inputs), radius=radius * KILOMETRE), numbers
