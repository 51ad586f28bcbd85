"""From what a user calls an atmosphere to its numbers."""

from __future__ import annotations

import os
from pathlib import Path

from verify.errors import InputError
from verify.orbits.air.model import Air
from verify.orbits.air.standard import STANDARD
from verify.orbits.definitions.form import EARTH_RADIUS
from verify.reals import Rational


def load_air(
    name: object,
    signature: str | None = None,
    folder: str | None = None,
    call: str | None = None,
    radius: Rational = EARTH_RADIUS,
) -> Air:
    """The short name, a table of layers, or a density function: "FILE:FUNCTION" or a callable. `signature` and `call`
    say how to call a function, which needs the planet's `radius` in metres if it takes r. Relative paths start from
    `folder`. Nothing is kept from one call to the next, so an edit is always seen."""
    if isinstance(name, Air):
        return name
    if not (callable(name) or isinstance(name, str | os.PathLike)):
        raise InputError(f"an atmosphere is a name, a file or a function, not {type(name).__name__}")
    folder, text = folder or os.getcwd(), "" if callable(name) else os.fspath(name)
    if callable(name) or (name != STANDARD.name and (call or _is_code(text, folder))):
        from verify.orbits.air.function import sample_function

        return sample_function(name, signature, call, folder, float(radius))
    if signature or call:
        raise InputError(f"--atmosphere-signature and --atmosphere-call are for FILE:FUNCTION, and {text} is none")
    if name == STANDARD.name:
        return STANDARD
    from verify.orbits.air.table import read_layers

    return read_layers(text, Path(text) if folder == os.getcwd() else Path(folder, text))


def _is_code(name: str, folder: str) -> bool:
    from verify.candidates.languages import claim

    if os.path.isfile(os.path.join(folder, name)):
        return name.endswith(".py") or claim(name, folder) is not None
    if ":" not in name:
        raise InputError(f'--atmosphere {name}: there is no such file; give a table, FILE:FUNCTION or "standard"')
    return True
