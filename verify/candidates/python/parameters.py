"""The parameters of a Python function. One that is named by a string is imported in another process to learn them."""

from __future__ import annotations

import inspect
import json
import os
import sys
from collections.abc import Callable, Sequence

from verify.candidates.interpreted import interpreter
from verify.candidates.kinds import CandidateKind
from verify.candidates.languages.declarations import Declared
from verify.candidates.naming import Named
from verify.candidates.once import once
from verify.candidates.python import other_python
from verify.candidates.trees import Tree, import_folders

Parameters = tuple[Declared, ...]


def _of_function(function: Callable[..., object]) -> Parameters:
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # compiled code need not tell
        return ()
    if any(p.kind == p.VAR_POSITIONAL for p in found):
        return ()
    return tuple(Declared(p.name, optional=p.default is not p.empty) for p in found if p.kind < p.VAR_POSITIONAL)


@once
def _of_address(name: str, target: other_python.Elsewhere, folder: str, tree: Tree, path: Sequence[str]) -> Parameters:
    """`path` is the whole search path, if the Python is ours."""
    settings = other_python.whereabouts(name, target, folder, import_folders(target.address, folder, tree), tree)
    settings |= {"count": 0, "format": "float64", "path": path}
    launch = other_python.launch(target, json.dumps(settings), tree)
    words = interpreter.inspect(launch, name).get("parameter", ())
    return tuple(Declared(word.removesuffix("="), optional=word.endswith("=")) for word in words)


def parameters_of(named: Named, folder: str) -> Parameters:
    """Those that can be passed by place; none if the function does not tell."""
    if not named.address:
        return _of_function(named.target) if callable(named.target) else ()
    tree = named.tree(folder)
    if named.kind == CandidateKind.OTHER_PYTHON:
        return _of_address(named.name, named.target, folder, tree, ())
    path = (*import_folders(named.address, folder, tree), *map(os.path.abspath, sys.path))
    return _of_address(named.name, other_python.Elsewhere(named.address, sys.executable, "Python"), folder, tree, path)
