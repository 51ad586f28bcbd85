"""NAME@PYTHON: a Python candidate in another environment, which need not have us or NumPy."""

from __future__ import annotations

import json
import os
import re
import shutil
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from verify.array_types import Floats
from verify.candidates.base import Results, Spec, Style
from verify.candidates.interpreted.interpreter import DRIVERS, Fields, Launch
from verify.candidates.interpreted.served import Served
from verify.candidates.trees import Tree
from verify.environment import lightly_shielded
from verify.errors import InputError

# These would bring our modules into the other environment.
_LEAKS = ("PYTHONPATH", "PYTHONHOME", "PYTHONEXECUTABLE", "PYTHONPLATLIBDIR", "__PYVENV_LAUNCHER__")
_FUNCTION = re.compile(r"(?!npm:).+:[\w.]+")


class Elsewhere(NamedTuple):
    address: str  # "module:function" or "file.py:function"
    python: str  # absolute, with no link resolved: a link is what makes a virtual environment
    typed: str  # that Python as the user named it

    def python_from(self, folder: str | os.PathLike[str]) -> str:
        """How a command in that folder names the Python."""
        if os.path.isabs(self.typed) or self.typed.startswith("~") or self.python == shutil.which(self.typed):
            return self.python if os.sep in self.typed else self.typed
        relative = os.path.relpath(self.python, folder)
        return relative if os.sep in relative else os.path.join(os.curdir, relative)


def _locate(typed: str, folder: str) -> str | None:
    path = os.path.abspath(os.path.join(folder, os.path.expanduser(typed)))
    within = shutil.which(os.path.join(path, "bin", "python"))
    found = within or (os.sep not in typed and shutil.which(typed)) or shutil.which(path)
    return os.path.abspath(found) if typed and found else None


def split(name: str, folder: str, short_names: set[str]) -> tuple[str, str, str] | None:
    """NAME, the path of PYTHON, and PYTHON as typed; None for any other name. Both parts may hold an @."""
    if os.path.exists(os.path.join(folder, name)):
        return None
    parts = [(name[: at.start()], name[at.end() :]) for at in re.finditer("@", name)]
    for left, right in parts:
        if left and (python := _locate(right, folder)):
            return left, python, right
    for left, right in parts:
        if left in short_names or _FUNCTION.fullmatch(left):
            raise InputError(f'{name}: there is no Python "{right}"; name one, as in {left}@venv/bin/python')
    return None


def whereabouts(
    name: str, target: Elsewhere, folder: str, imports_from: Sequence[str], tree: Tree
) -> dict[str, object]:
    """The settings by which `drivers/serve.py` finds the function."""
    return {
        "name": name,
        "python": target.typed,
        "address": target.address,
        "folder": os.path.abspath(folder),
        "imports_from": imports_from,
        "runs_in": tree.folder,
        "path": (),
    }


def launch(target: Elsewhere, settings: str, tree: Tree) -> Launch:
    environment = {key: text for key, text in (os.environ | tree.variables()).items() if key not in _LEAKS}
    return Launch((target.python, "-E", "-B", str(DRIVERS / "serve.py")), (settings,), environment)


class OtherPython(Served):
    def __init__(self, spec: Spec) -> None:
        target: Elsewhere = spec.target
        positions, across = [a.position for a in spec.signature.arguments], spec.quantity.across_at
        settings = whereabouts(spec.name, target, spec.folder, spec.imports_from, spec.tree) | {
            "format": spec.fmt.name,
            "dtype": spec.fmt.dtype.name,
            "width": spec.fmt.dtype.itemsize,
            "count": len(positions),
            "across": positions.index(across) if across in positions else None,
            "role": spec.quantity.across.name,
            "is_order": spec.quantity.across.is_order,
            "integers": spec.signature.wants_integers,
        }
        super().__init__(spec, launch(target, json.dumps(settings), spec.tree), spec.fmt.dtype.name)

    @lightly_shielded
    def _read(self, values: Floats, fields: Fields) -> Results:
        """Integers, fractions and the like come as ratios, so that they are rounded only once."""
        results = Results.of(values, self.spec.fmt, fields["format"][0])
        if ratios := [[int(word, 16) for word in text.split()] for text in fields.get("ratio", ())]:
            places = np.array([place for place, _, _ in ratios])
            results.values[places] = self.spec.fmt.array(Fraction(top, bottom) for _, top, bottom in ratios)
        self.spec.styles.update(Style(*json.loads(text)) for text in fields.get("style", ()))
        return results
