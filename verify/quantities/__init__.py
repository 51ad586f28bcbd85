"""One definition for each thing that can be verified. Code above asks a definition, and compares no names."""

from __future__ import annotations

import functools
import importlib
from collections.abc import Mapping
from typing import TypeVar

from verify import families
from verify.errors import InputError, unknown
from verify.files.vocabulary import Vocabulary, XsrefFunction
from verify.quantities.argument import Argument
from verify.quantities.bessel import XSREF_FUNCTIONS
from verify.quantities.definition import Quantity as Quantity
from verify.quantities.family import Family

T = TypeVar("T")

# All by name. It is filled on first use, since the modules that define them import this package.
QUANTITIES: dict[str, Quantity]
_HOMES: dict[str, str] = {}  # the module of each quantity from outside the package


@functools.cache
def _registry() -> dict[str, Quantity]:
    return {one.name: one for module in families.MODULES for one in importlib.import_module(module).DEFINED}


def __getattr__(name: str) -> dict[str, Quantity]:
    if name != "QUANTITIES":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _registry()


def register(module: str) -> None:
    """Add the quantities in `DEFINED` of the module with this name. Worker processes import it by that name too."""
    if module == "__main__":
        raise InputError("a worker process cannot import __main__; define the quantities in a module of their own")
    defined, taken = importlib.import_module(module).DEFINED, _by_any_name()
    for one in defined:
        if twice := [name for name in (one.name, *one.aliases) if taken.get(name, one) is not one]:
            raise InputError(f"{module} defines {twice[0]}, which already names a quantity")
    for one in defined:
        _registry()[one.name], _HOMES[one.name] = one, module


def _unpickled(name: str, home: str | None) -> Quantity:
    """A worker starts for every audit, so it imports no family after that of its own quantity."""
    if home:
        register(home)
    built_in = (one for module in families.MODULES for one in importlib.import_module(module).DEFINED)
    return next((one for one in built_in if one.name == name), None) or get_quantity(name)


def _by_any_name() -> dict[str, Quantity]:
    return {name: quantity for quantity in _registry().values() for name in (quantity.name, *quantity.aliases)}


def get_quantity(name: str) -> Quantity:
    try:
        return _registry().get(name) or _by_any_name()[name]
    except (KeyError, TypeError):
        raise unknown("quantity", name, _registry()) from None


def _other_arguments() -> list[Argument]:
    return list(dict.fromkeys(other for quantity in _registry().values() for other in quantity.family.arguments))


def points_keys() -> dict[str, Family]:
    """The keywords that name a file of points, each with the family that reads it."""
    return {q.family.points_key: q.family for q in _registry().values() if q.family.points_key}


def known_arguments() -> dict[str, Argument]:
    """Every name that a flag, a keyword or a gate's key may have, as the first quantity to take it describes it."""
    found: dict[str, Argument] = {}
    for argument in (*(own for quantity in _registry().values() for own in quantity.arguments), *_other_arguments()):
        found.setdefault(argument.name, argument)
    return found


def given_arguments(keywords: Mapping[str, T | None]) -> dict[str, T]:
    """Those that are not None. A keyword that no quantity takes is a `TypeError`, as for any function."""
    for argument in _other_arguments():
        if (other := argument.other_flag) in keywords:
            name = argument.name
            if keywords[other] is not None and keywords.get(name) is not None:
                raise InputError(f"{name} and {other} say the same; give one")
            own = keywords.get(name) if keywords[other] is None else keywords[other]
            keywords = {key: x for key, x in keywords.items() if key != other} | {name: own}
    for name in keywords.keys() - known_arguments().keys():
        raise TypeError(f"got an unexpected keyword argument {name!r}")
    return {name: value for name, value in keywords.items() if value is not None}


def vocabulary() -> Vocabulary:
    """What the reader of files needs to know."""
    named = {function.quantity for function in XSREF_FUNCTIONS}
    others = (q.xsref or XsrefFunction(q.name, q.name) for q in _registry().values() if q.name not in named)
    return Vocabulary(_by_any_name(), {function.name: function for function in (*XSREF_FUNCTIONS, *others)})
