"""What holds for all the orbits of a command: the planet's radius, its air, and where a lifetime ends."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from verify.candidates.once import once
from verify.errors import InputError
from verify.orbits.air.model import Air
from verify.orbits.air.standard import STANDARD
from verify.orbits.definitions.form import AIR_SETTINGS, ATMOSPHERE, END_KM, KILOMETRE, RADIUS_KM, SI, Form
from verify.quantities.argument import Argument
from verify.reals import Rational, exact, shown, spell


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
    return (once(load_air) if isinstance(name, Hashable) else load_air)(name, signature, folder, call, radius)


def with_settings(form: Form, given: Mapping[str, object], folder: str) -> Form:
    """With those that the flags give. The name of an air starts from `folder`."""
    radius = _metres(RADIUS_KM, given, form.radius)
    if form.air is None and (air := _air(given, folder, radius)):
        typed = {argument.name: given.get(argument.name) for argument in AIR_SETTINGS} | {ATMOSPHERE.name: air.name}
        form = replace(form, air=air, air_flags=tuple((name, str(text)) for name, text in typed.items() if text))
    return replace(form, radius=radius, end=_metres(END_KM, given, form.end))


def _moved(name: str, old: str, new: str | Path) -> str:
    """The name of an air as it is seen from another folder."""
    for file in () if name == STANDARD.name else (name, name.partition(":")[0]):
        if os.path.isfile(path := Path(old, file)) and not os.path.isabs(file):
            return os.path.relpath(path, new) + name.removeprefix(file)
    return name


def settings_of(form: Form, old: str, new: str | Path) -> dict[str, str]:
    """The flags that give the same settings again. They were typed in the folder `old`, and are to work in `new`."""
    lengths = ((RADIUS_KM, form.radius, SI.radius), (END_KM, form.end, SI.end))
    texts = {argument.name: spell(Fraction(own) / KILOMETRE) for argument, own, usual in lengths if own != usual}
    return texts | {name: _moved(text, old, new) if name == ATMOSPHERE.name else text for name, text in form.air_flags}
