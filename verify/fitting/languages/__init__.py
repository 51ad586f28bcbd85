"""Writing a program out as source code. The ending of the file chooses the language."""

from __future__ import annotations

from pathlib import Path

from verify.errors import InputError
from verify.fitting.languages.c import C, Header
from verify.fitting.languages.fortran import Fortran
from verify.fitting.languages.head import Head
from verify.fitting.languages.javascript import CommonJS, JavaScript
from verify.fitting.languages.language import Language
from verify.fitting.languages.python import Python
from verify.fitting.languages.rust import Rust

__all__ = ["BY_ENDING", "Head", "Language", "language_of"]

BY_ENDING: dict[str, Language] = {
    **dict.fromkeys((".c", ".cpp", ".cc", ".cxx"), C()),
    **dict.fromkeys((".h", ".hpp"), Header()),
    ".f90": Fortran(),
    ".rs": Rust(),
    **dict.fromkeys((".js", ".mjs"), JavaScript()),
    ".cjs": CommonJS(),
    ".py": Python(),
}


def language_of(path: str | Path) -> Language:
    if (ending := Path(path).suffix) not in BY_ENDING:
        raise InputError(f"the ending of {str(path)!r} must choose a language: one of {', '.join(BY_ENDING)}")
    return BY_ENDING[ending]
