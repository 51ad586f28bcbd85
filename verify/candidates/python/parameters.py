"""The parameters of a Python function. One that is named by a string is imported in another process to learn them."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence

from verify.candidates.base import CandidateKind
from verify.candidates.interpreted import interpreter
from verify.candidates.languages.declarations import Declared, declared_by
from verify.candidates.naming import Named
from verify.candidates.once import once
from verify.candidates.python import other_python
from verify.candidates.python.portable.importing import parameters
from verify.candidates.trees import Tree, import_folders

Parameters = tuple[Declared, ...]


@once
def _of_address(name: str, target: other_python.Elsewhere, folder: str, tree: Tree, path: Sequence[str]) -> Parameters:
    """`path` is the whole search path, if the Python is ours."""
    job = other_python.job_for(target, folder, import_folders(target.address, folder, tree), tree)._replace(path=path)
    return declared_by(interpreter.inspect(other_python.launch(target, job, tree), name).get("parameter", ()))


def parameters_of(named: Named, folder: str) -> Parameters:
    """Those that can be passed by place; none if the function does not tell."""
    if not named.address:
        return declared_by(parameters(named.target)) if callable(named.target) else ()
    tree = named.tree(folder)
    if named.kind == CandidateKind.OTHER_PYTHON:
        return _of_address(named.name, named.target, folder, tree, ())
    path = (*import_folders(named.address, folder, tree), *map(os.path.abspath, sys.path))
    return _of_address(named.name, other_python.Elsewhere(named.address, sys.executable, "Python"), folder, tree, path)
