"""From what a user calls an atmosphere to its numbers."""

from __future__ import annotations

import os
from pathlib import Path

from verify.errors import InputError
from verify.orbits.air.model import Air
from verify.orbits.air.standard import STANDARD


def load_air(name: object, signature: str | None = None, folder: str | None = None, call: str | None = None) -> Air:
    """The short name, a table of layers, or a density function: "FILE:FUNCTION" or a callable. `signature` and `call`
    say how to call a function, and relative paths start from `folder`. Nothing is kept, so an edit is always seen."""
    if isinstance(name, Air):
        return name
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"an atmosphere is a name, a file or a function, not {type(name).__name__}")
    text = os.fspath(name)
    if signature is not None or call is not None:
        raise InputError(f"--atmosphere-signature and --atmosphere-call are for a function, and {text} is a table")
    if name == STANDARD.name:
        return STANDARD
    from verify.orbits.air.table import read_layers

    path = Path(folder or "", text)
    if not path.is_file():
        raise InputError(f'--atmosphere {text}: there is no such file; give a table, FILE:FUNCTION or "standard"')
    return read_layers(text, path)
