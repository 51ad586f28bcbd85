"""What the text of a Python file tells without being run. For most functions that is all we need."""

from __future__ import annotations

import ast
import os
from collections.abc import Sequence
from pathlib import Path

from verify.candidates.python.portable.imported_files import Sources
from verify.candidates.python.portable.importing import Setup
from verify.candidates.python.portable.scripts import ASKING, names_bound, names_read, working_lines
from verify.candidates.python.portable.shapes import Shape, slots_in

# A function that uses none of these, and returns no tuple, is taken to return one number for each point.
_COLLECTIONS = (ast.Dict, ast.DictComp, ast.ListComp, ast.Yield)
_COLLECTING = {"append", "arange", "array", "dict", "empty", "list", "ones", "stack", "tuple", "zeros"}


def parsed(path: str | Path) -> ast.Module | None:
    """None if it cannot be read; importing it will say why."""
    try:
        return ast.parse(Path(path).read_bytes())
    except (OSError, SyntaxError, ValueError):
        return None


def setup_of(path: Path, tree: ast.Module) -> tuple[Setup, Path | None]:
    """With the folder that holds its top package, if it has relative imports. A package needs no `__init__.py` as
    far up as those reach, or below one that has it."""
    setup = Setup(skipped=working_lines(tree, asking=False))
    depth = max((node.level for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)), default=0)
    if not 0 < depth < len(path.parents):
        return setup, None
    while depth + 1 < len(path.parents) and os.path.isfile(path.parents[depth] / "__init__.py"):
        depth += 1
    root = path.parents[depth]
    return setup._replace(package=".".join(path.parent.relative_to(root).parts)), root


def imports_plainly(path: Path, tree: ast.Module, setup: Setup, folders: Sequence[str]) -> bool:
    """Whether all that it imports is here, and it neither is part of a package nor reads a command line."""
    sources = Sources(folders)
    sources.add_file("", str(path))
    asks = any(getattr(node, "attr", getattr(node, "id", "")) in ASKING for node in ast.walk(tree))
    asks = asks and working_lines(tree, asking=True) != setup.skipped
    return not (setup.package or sources.lacks_any or asks)


def _may_collect(function: ast.FunctionDef, tree: ast.Module) -> bool:
    """Whether it, or a function or class of the file that it reaches, may return several numbers."""
    reached: list[ast.stmt] = [function]
    for statement in reached:
        read = names_read(statement)
        reached += [s for s in tree.body if s not in reached and names_bound(s) & read]
    for statement in reached:
        if isinstance(statement, ast.ClassDef):
            return True
        for node in ast.walk(statement) if isinstance(statement, ast.FunctionDef) else ():
            if isinstance(node, _COLLECTIONS) or getattr(node, "attr", getattr(node, "id", "")) in _COLLECTING:
                return True
            value = node.value if isinstance(node, ast.Return | ast.Assign) else None
            if isinstance(getattr(value, "left", value), ast.List) or (
                isinstance(node, ast.Return) and isinstance(value, ast.Tuple)
            ):
                return True
    return False


def plain_shape(tree: ast.Module, name: str) -> Shape | None:
    """Of a function that is defined once at the top level, has no decorator and returns one number."""
    match [statement for statement in tree.body if name in names_bound(statement)]:
        case [ast.FunctionDef(decorator_list=[]) as function] if not _may_collect(function, tree):
            return Shape(name, slots_in(function))
    return None


def value_in_a_call(tree: ast.Module | None, shape: Shape, parameter: str) -> str | None:
    """A constant that the file itself passes for this parameter."""
    names = [slot.name for slot in shape.slots or () if not slot.of_owner]
    for node in ast.walk(tree) if tree else ():
        if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == shape.callee.split(".")[-1]:
            given = dict(zip(names, node.args, strict=False)) | {str(word.arg): word.value for word in node.keywords}
            if isinstance(value := given.get(parameter), ast.Constant):
                return ast.unparse(value)
    return None
