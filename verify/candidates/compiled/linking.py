"""Which files the dynamic loader would take now, and whether this process holds those."""

from __future__ import annotations

import ctypes.util
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from verify.candidates.digests import StaleError, file_digest, hold

# Every program has these, and they hold no mathematics.
_RUNTIME = re.compile(r"(ld-|ld64|libc[.-]|libgcc_s|libdl[.-]|libpthread[.-]|librt[.-])")
_TRACED = re.compile(r"^\s*(?:(\S+) => )?(.*/.*) \(0x[0-9a-f]+\)$", re.MULTILINE)
_DELETED = " (deleted)"


def _trace(command: list[str], folder: str | None = None, **variables: str) -> dict[str, str]:
    """The files that the loader lists, by the name that asked for each."""
    done = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, cwd=folder, env=os.environ | variables, check=False
    )
    listed = _TRACED.findall(os.fsdecode(done.stdout))
    return {name or path: os.path.realpath(Path(folder or "", path)) for name, path in listed}


def on_search_path(name: str) -> str | None:
    """The first file on LD_LIBRARY_PATH for a name like "libgsl.so.28", or the newest there for one like "gsl"."""
    pattern = re.escape(name) if "." in name else rf"lib{re.escape(name)}\.so(\.\d+)*"
    for folder in filter(os.path.isdir, os.environ.get("LD_LIBRARY_PATH", "").split(":")):
        fitting = [path for path in Path(folder).glob("*") if re.fullmatch(pattern, path.name) and path.is_file()]
        if fitting:  # the plain name is the one that a linker takes
            newest = max(fitting, key=lambda p: (p.suffix == ".so", [int(n) for n in re.findall(r"\d+", p.name)]))
            return os.path.abspath(newest)
    return None


def locate(name: str, folder: str | None = None) -> str | None:
    """A file in `folder` if there is one, or else the library that a program started now would get.
    Where the loader cannot be asked, the name to give it."""
    if folder is not None and (Path(folder, name).is_file() or "/" in name):
        return os.path.abspath(Path(folder, name))
    if found := on_search_path(name):
        return found
    soname = name if "." in name else ctypes.util.find_library(name)
    if soname and sys.platform == "linux":
        traced = _trace([sys.executable, "-V"], LD_TRACE_LOADED_OBJECTS="1", LD_PRELOAD=soname)
        return traced.get(soname, soname)
    return soname


def dependencies(path: str, folder: str | None = None) -> list[str]:
    """The libraries that a library or program would load, as far as `ldd` is there to tell."""
    ldd = shutil.which("ldd")
    files = _trace([ldd, path], folder).values() if ldd else ()
    return [file for file in files if not _RUNTIME.match(os.path.basename(file))]


def mapped() -> set[str]:
    """The files in this process's memory; none where the system does not tell."""
    try:
        lines = os.fsdecode(Path("/proc/self/maps").read_bytes()).splitlines()
    except OSError:
        return set()
    return {line[line.index("/") :] for line in lines if "/" in line}


def replaced_under(folders: list[str]) -> list[str]:
    """The libraries in or below these folders that were built anew after this process loaded them."""
    below = tuple(os.path.realpath(folder) + os.sep for folder in folders)
    gone = (path.removesuffix(_DELETED) for path in mapped() if path.endswith(_DELETED) and path.startswith(below))
    return [path for path in gone if ".so" in os.path.basename(path) and os.path.isfile(path)]


def is_shadowed(path: str) -> bool:
    """Whether this process lacks the file but has another of its name, which the loader may have taken for it."""
    in_memory, path = mapped(), os.path.realpath(path)
    names = {os.path.basename(other.removesuffix(_DELETED)) for other in in_memory}
    return path not in in_memory and os.path.basename(path) in names


def hold_files(paths: list[str]) -> None:
    """`StaleError` if one of these has been replaced since this process loaded it, whoever did so."""
    in_memory = mapped()
    for path in map(os.path.realpath, paths):
        if path + _DELETED in in_memory:
            raise StaleError(path)
        if path in in_memory or not in_memory:
            hold(path, file_digest(path))
