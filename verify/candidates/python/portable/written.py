"""The function that the text of a call stands for, made in the scope of the user's module."""

from __future__ import annotations

import ast
import builtins
import math
import symtable
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import NamedTuple, cast

from verify.candidates.python.portable.importing import Unusable, function_in
from verify.candidates.python.portable.scripts import names_bound

NAME = "audited_call"
# What a function that was handed over as an object is called in the text of a call.
OBJECT = "f"
# What a call may use though the module has not imported it.
_IMPORTS = {"math": "import math", "numpy": "import numpy", "np": "import numpy as np", "torch": "import torch"}


class Call(NamedTuple):
    text: str
    names: Sequence[str]


def _parsed(text: str) -> ast.Module:
    try:
        compile(text, "--call", "exec", dont_inherit=True)
        return ast.parse(text)
    except (SyntaxError, ValueError) as error:
        raise Unusable(f"cannot read --call: {getattr(error, 'msg', error)}") from None


def definition(text: str, names: Sequence[str]) -> list[str]:
    """The lines of a function of these names. `Unusable` if the text can be no such function's."""
    tree = _parsed(text)
    if len(tree.body) == 1 and isinstance(tree.body[0], ast.Expr):
        body = f"return ({ast.get_source_segment(text, tree.body[0])})"
    elif "y" in names_bound(tree):
        body = f"{text}\nreturn y"
    else:
        raise Unusable("--call is neither one expression nor statements that set y")
    lines = [f"def {NAME}({', '.join(names)}):", *(f"    {line}" for line in body.splitlines())]
    _parsed("\n".join(lines))
    return lines


def outer_names(lines: Sequence[str]) -> set[str]:
    """Those that a definition takes from its module."""
    tables, names = symtable.symtable("\n".join(lines), "--call", "exec").get_children(), set()
    for table in tables:
        tables += table.get_children()
        names |= {symbol.get_name() for symbol in table.get_symbols() if symbol.is_global()}
    return names - set(vars(builtins))


def import_for(name: str) -> str | None:
    """The statement that supplies a name which the module lacks."""
    return _IMPORTS.get(name) or (f"from math import {name}" if hasattr(math, name) else None)


def function_from(text: str, names: Sequence[str], scope: dict[str, object], source: str) -> Callable[..., object]:
    """The function sees the module's names as they change, and adds none to them."""
    lines = definition(text, names)
    supplied: dict[str, object] = {}
    for name in sorted(outer_names(lines) - set(scope)):
        try:
            if statement := import_for(name):
                exec(statement, {}, supplied)
            else:  # a package may import its members only when they are asked for
                supplied[name] = cast("Callable[[str], object]", scope["__getattr__"])(name)
        except (ImportError, KeyError, AttributeError):
            raise Unusable(f'--call uses "{name}", which {source} does not define') from None
    maker = [f"def make({', '.join(supplied)}):", *(f" {line}" for line in lines), f" return {NAME}"]
    made: dict[str, Callable[..., Callable[..., object]]] = {}
    exec(compile("\n".join(maker), "--call", "exec", dont_inherit=True), scope, made)
    return made["make"](**supplied)


def function_at(module: ModuleType, address: str, call: Call | None, where: str = "") -> Callable[..., object]:
    """That of the call if there is one, and else the one that the address names."""
    if call is None:
        return function_in(module, address, where)
    return function_from(*call, vars(module), address.rpartition(":")[0])
