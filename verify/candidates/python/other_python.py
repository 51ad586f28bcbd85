"""NAME@PYTHON: a Python candidate in another environment, which need not have us or NumPy."""

from __future__ import annotations

import json
import os
import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from verify.array_types import Columns, Floats
from verify.candidates.base import Results, Spec
from verify.candidates.interpreted.interpreter import Fields, Launch
from verify.candidates.interpreted.served import Served, floats_and_status
from verify.candidates.python.current_code import call_of
from verify.candidates.python.function import convention_of, misfit, results_of
from verify.candidates.python.portable.answers import Outcome
from verify.candidates.python.portable.calling import Arrays, Style
from verify.candidates.python.portable.serving import Job
from verify.candidates.trees import Tree
from verify.candidates.workers.guarded import StillCompiling
from verify.errors import InputError

_DRIVER = Path(__file__).parents[1] / "interpreted" / "python" / "serve.py"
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


def launch(target: Elsewhere, job: Job, tree: Tree) -> Launch:
    environment = {key: text for key, text in (os.environ | tree.variables()).items() if key not in _LEAKS}
    return Launch((target.python, "-E", "-B", str(_DRIVER)), (json.dumps(job),), environment)


def job_for(target: Elsewhere, folder: str, imports_from: Sequence[str], tree: Tree) -> Job:
    return Job(target.typed, target.address, os.path.abspath(folder), imports_from, tree.folder)


class OtherPython(Served):
    may_start_slowly = True

    def __init__(self, spec: Spec) -> None:
        job = job_for(spec.target, spec.folder, spec.imports_from, spec.tree)._replace(
            convention=convention_of(spec)._replace(imports_from=()),  # its search path is set for good
            dtype=spec.fmt.dtype.name,
            misfit=misfit(spec),
            setup=spec.setup,
            call=call_of(spec),
        )
        super().__init__(spec, launch(spec.target, job, spec.tree), job.dtype)

    def _sent(self, columns: Columns) -> Sequence[Floats]:
        return columns

    def _read(self, fields: Fields, body: bytes) -> Results:
        if "compiling" in fields:
            raise StillCompiling
        dtype, styles, *rest = json.loads(fields["outcome"][0])
        self.spec.styles.update(Style(Arrays(arrays), *others) for arrays, *others in styles)
        return results_of(Outcome(*floats_and_status(body, dtype), *rest), self.spec)
