"""Runs a Rust reproducer whose call must stand within a crate: python -m THIS CASE FILE:FUNCTION [FLAG…].

The flags are the compiler's, or --no-configure. The crate is built as for an audit, and none of its files changes.
"""

from __future__ import annotations

import ctypes
import os
import sys
import tempfile
from pathlib import Path

from verify.candidates.compiled.loop import CAUSE_BYTES, ENTRY
from verify.candidates.compiled.rust import loop
from verify.candidates.compiled.rust.language import Rust, library_of
from verify.candidates.languages import claim
from verify.candidates.once import one_command
from verify.errors import InputError


def run(case: str, name: str, *flags: str) -> float:
    """The case is a block whose value is the result."""
    if not (source := claim(name, os.curdir, True)):
        raise InputError(f"{name} is no Rust file")
    cflags = tuple(flag for flag in flags if flag != "--no-configure")
    source = source._replace(cflags=cflags, may_configure=cflags == flags)
    library = library_of(source, tuple(Rust().compiler()), f"|| unsafe {{\n{Path(case).read_text()}\n}}", 0)
    is_single = loop.TYPES[library.letters[0]].ctype == "float"
    result, cause = (
        (ctypes.c_float if is_single else ctypes.c_double)(),
        ctypes.create_string_buffer(CAUSE_BYTES),
    )
    with tempfile.TemporaryDirectory(prefix="verify-") as folder:
        Path(folder, "case.so").write_bytes(library.content)
        entry = ctypes.CDLL(os.path.join(folder, "case.so"))[ENTRY]
    threw = ctypes.c_int8()
    entry(ctypes.byref(ctypes.c_int64(1)), ctypes.byref(result), ctypes.byref(threw), cause)
    if threw.value:
        sys.exit(f"it failed: {cause.value.decode(errors='replace')}")
    return result.value


if __name__ == "__main__":
    try:
        with one_command():
            print(run(*sys.argv[1:]))
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
