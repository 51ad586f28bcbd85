"""What holds for all the orbits of a command: the planet's radius, its air, and where a lifetime ends."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from verify.errors import InputError
from verify.orbits.air.model import Air
from verify.orbits.definitions.form import AIR_SETTINGS, ATMOSPHERE, END_KM, KILOMETRE, RADIUS_KM, Form
from verify.quantities.argument import Argument
from verify.reals import Rational, exact, shown


def _metres(argument: Argument, given: Mapping[str, object], usual: Rational) -> Rational:
    if (typed := given.get(argument.name)) is None:
        return usual
    if isinstance(typed, list | tuple) or (isinstance(typed, str) and set(typed) & set(":,")):
        raise InputError(f"{argument.flag} takes one number")
    number = exact(typed, argument.flag) or 0
    if isinstance(number, float) or (argument is RADIUS_KM and number <= 0):
        raise InputError(f"{argument.flag} {shown(typed)} must be a positive, finite number")
    argument.check_domain(number)
    argument.check_limits(number)
    return Fraction(number) * KILOMETRE


def _air(given: Mapping[str, object], folder: str, radius: Rational) -> Air | None:
    name = given.get(ATMOSPHERE.name)
    for argument in AIR_SETTINGS[1:]:
        if (text := given.get(argument.name)) is not None and (name is None or not isinstance(text, str)):
            raise InputError(f"{argument.flag} is text that goes with {ATMOSPHERE.flag}")
    if name is None:
        return None
    from verify.orbits.air.loading import load_air

    signature, call = (str(given.get(argument.name) or "") or None for argument in AIR_SETTINGS[1:])
    return load_air(name, signature, folder, call, radius)


def with_settings(form: Form, given: Mapping[str, object], folder: str) -> Form:
    """With those that the flags give. The name of an air starts from `folder`."""
    radius = _metres(RADIUS_KM, given, form.radius)
    air = form.air or _air(given, folder, radius)
    return replace(form, radius=radius, end=_metres(END_KM, given, form.end), air=air)
