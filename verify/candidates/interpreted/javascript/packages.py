"""Finding an installed npm package, as Node would from a folder."""

from __future__ import annotations

import importlib.util
import json
import os
import re
from importlib.machinery import PathFinder
from pathlib import Path

from verify.candidates.languages.declarations import LanguageName, Source

_SPECIFIER = re.compile(r"((?:@[\w.-]+/)?\w[\w.-]*)(?:/(.+))?")


def split(specifier: str) -> tuple[str, str]:
    """A package's name, and the path within it that follows. The name is empty if it can be no package's."""
    parts = _SPECIFIER.fullmatch(specifier)
    return (parts[1], parts[2] or "") if parts else ("", "")


def locate(package: str, folder: str) -> Path | None:
    here = Path(os.path.abspath(folder))
    homes = [above / "node_modules" for above in (here, *here.parents)]
    homes += [Path(home).absolute() for home in os.environ.get("NODE_PATH", "").split(os.pathsep) if home]
    return next((home / package for home in homes if os.path.isfile(home / package / "package.json")), None)


def version(package: str, folder: str) -> str | None:
    home = locate(package, folder)
    try:
        return str(json.loads((home / "package.json").read_bytes())["version"]) if home else None
    except (OSError, ValueError, KeyError):
        return None


def _is_python(module: str, folder: str) -> bool:
    top = module.partition(".")[0]
    try:
        found = PathFinder.find_spec(top, [folder]) or importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return False
    return found is not None


def unprefixed(name: str, folder: str) -> Source | None:
    """ "PACKAGE:FUNCTION" or "FOLDER:FUNCTION", where that means a package of Node's and no module of Python's."""
    where, _, function = name.rpartition(":")
    if not where or not function:
        return None
    if os.sep in where and os.path.isfile(os.path.join(folder, where, "package.json")):
        return Source(LanguageName.JAVASCRIPT, folder, where, function)
    package = split(where)[0]
    if package and not os.path.isfile(os.path.join(folder, where)) and locate(package, folder):
        return None if _is_python(package, folder) else Source(LanguageName.JAVASCRIPT, folder, "", name)
    return None
