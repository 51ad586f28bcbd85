"""What the fpm.toml of the Fortran Package Manager says about the files below it."""

from __future__ import annotations

import os
import tomllib
from typing import NamedTuple

from verify.candidates.compiled.fortran.text import read
from verify.candidates.once import once
from verify.candidates.projects.tree import FPM_MANIFEST
from verify.candidates.roots import first_holding, folders_above
from verify.errors import InputError


class Manifest(NamedTuple):
    flags: tuple[str, ...] = ()  # for the preprocessor
    library: str = ""  # the folder of its modules, with a separator at the end


@once
def manifest_of(path: str) -> Manifest:
    folder = first_holding(folders_above(path), [FPM_MANIFEST])
    if folder is None:
        return Manifest()
    file = str(folder / FPM_MANIFEST)
    try:
        table = tomllib.loads(read(file))
        cpp = table.get("preprocess", {}).get("cpp")
        flags = () if cpp is None else ("-cpp", *(f"-D{macro}" for macro in cpp.get("macros", ())))
        library = table.get("library", {})
        library = library[0] if isinstance(library, list) and library else library  # fpm takes [[library]] too
        return Manifest(flags, os.path.normpath(folder / library.get("source-dir", "src")) + os.sep)
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"cannot read {os.path.relpath(file)}: {error}") from None
