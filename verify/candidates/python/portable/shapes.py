"""How a name in a module is called, and where the numbers are in what it returns."""

from __future__ import annotations

import ast
import contextlib
import dataclasses
import dis
import functools
import inspect
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from types import FunctionType, ModuleType
from typing import NamedTuple

from verify.candidates.python.portable.answers import read_numbers
from verify.candidates.python.portable.importing import Unusable, function_in
from verify.candidates.python.portable.scripts import names_bound, names_read
from verify.candidates.python.portable.stand_ins import StandIn

# A function is tried at this order, and on this many points if it takes only arrays. The counts of orders and of
# points then differ from each other and from those of a pair or a triple.
MILD_ORDER, MILD_NU, MILD_POINTS = 5, 1.5, 11
# The text of a trial starts so if a list that it returns holds several results, and not one for each order.
NO_ORDERS = "# no orders\n"


class Slot(NamedTuple):
    """A parameter. It can be written as JSON."""

    name: str
    default: str = ""  # as Python writes it, or "..."; empty if it is required
    by_name: bool = False  # it is keyword-only
    is_int: bool = False  # by its annotation
    of_owner: bool = False  # it is the constructor's, or the enclosing function's


class Shape(NamedTuple):
    callee: str  # an expression; in it "(...)" stands for the arguments of the owner
    slots: Sequence[Slot] | None  # None if it does not tell
    first: Sequence[str] = ()  # arguments that come before ours
    before: str = ""  # statements that define a nested function

    def text(self, values: Mapping[Slot, str], item: str = "") -> str:
        """The call with these values for its parameters, and then the `item` of its result."""
        owners, own, skipped = [], list(self.first), False
        for slot in self.slots or values:
            if slot not in values:
                skipped = True
            elif slot.of_owner:
                owners.append(f"{slot.name}={values[slot]}")
            else:
                own.append(f"{slot.name}={values[slot]}" if slot.by_name or skipped else values[slot])
        call = f"{self.callee.replace('(...)', '(' + ', '.join(owners) + ')')}({', '.join(own)}){item}"
        if not self.before:
            return call
        body = textwrap.indent(f"{self.before}\nreturn {self.callee}", "    ")
        names = ", ".join(slot.name for slot in values if slot.of_owner)
        inner = f"enclosing({', '.join(owners)})({', '.join(own)}){item}"
        return f"def enclosing({names}):\n{body}\ny = {inner}"


def slots_of(function: object) -> list[Slot] | None:
    """An autograd function's `apply` and a `torch.nn.Module` take what their `forward` does."""
    owner = getattr(function, "__self__", None) if getattr(function, "__name__", "") == "apply" else function
    if (forward := getattr(owner, "forward", None)) and (_is_a(owner, "Function") or _is_a(owner, "Module")):
        slots = slots_of(forward)
        has_context = _is_a(owner, "Function") and not any("setup_context" in vars(c) for c in _own_classes(owner))
        return slots and slots[has_context:]
    return _declared_slots(function)


def _declared_slots(function: object) -> list[Slot] | None:
    try:
        found = inspect.signature(function).parameters.values()  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return None
    if any(p.kind == p.VAR_POSITIONAL for p in found) or hasattr(function, "nin"):
        return None
    return [
        Slot(p.name, _written(p.default), p.kind == p.KEYWORD_ONLY, p.annotation is int or p.annotation == "int")
        for p in found
        if p.kind != p.VAR_KEYWORD
    ]


def _written(default: object) -> str:
    if default is inspect.Parameter.empty:
        return ""
    return repr(default) if type(default) in (int, float, bool, str, type(None)) else "..."


def slots_in(definition: ast.FunctionDef) -> list[Slot] | None:
    """The same from the text of a function."""
    given = definition.args
    placed = [*given.posonlyargs, *given.args]
    defaults = [*[None] * (len(placed) - len(given.defaults)), *given.defaults, *given.kw_defaults]
    slots = [
        Slot(
            p.arg,
            _written(getattr(default, "value", ...)) if default else "",
            p not in placed,
            getattr(p.annotation, "id", getattr(p.annotation, "value", None)) == "int",
        )
        for p, default in zip([*placed, *given.kwonlyargs], defaults)
    ]
    return None if given.vararg else slots


def _classes(thing: object) -> tuple[type, ...]:
    return (thing if isinstance(thing, type) else type(thing)).__mro__


def _own_classes(thing: object) -> list[type]:
    return [c for c in _classes(thing) if not c.__module__.startswith("torch.")]


def _is_a(thing: object, name: str) -> bool:
    """Whether it is, or is derived from, PyTorch's class of this name."""
    return any(c.__name__ == name and c.__module__.startswith("torch.") for c in _classes(thing))


def _uses_self(method: FunctionType) -> bool:
    code = method.__code__
    names = (step.argval if isinstance(step.argval, tuple) else [step.argval] for step in dis.get_instructions(code))
    return code.co_varnames[:1] != ("self",) or any("self" in used for used in names) or bool(code.co_freevars)


def _of_member(owner: type, path: str, name: str) -> Shape:
    """`path` names the class."""
    if _is_a(owner, "Function") and name in ("__call__", "forward", "apply"):
        return Shape(f"{path}.apply", slots_of(getattr(owner, "apply")))  # noqa: B009
    method = getattr(owner, "forward" if name == "__call__" and _is_a(owner, "Module") else name)
    slots = slots_of(method)
    if not slots or slots[0].name != "self":
        return Shape(f"{path}.{name}", slots)
    if isinstance(method, FunctionType) and not _uses_self(method):
        return Shape(f"{path}.{method.__name__ if name == '__call__' else name}", slots[1:], ["None"])
    made_by = next((vars(c)[key] for c in owner.__mro__ for key in ("__init__", "__new__") if key in vars(c)), None)
    of_constructor = (_declared_slots(getattr(made_by, "__func__", made_by)) or [])[1:]
    needed = [slot._replace(of_owner=True) for slot in of_constructor if not slot.default]
    return Shape(f"{path}(...)" + ("" if name == "__call__" else f".{name}"), [*needed, *slots[1:]])


def _of_nested(text: str, outer: ast.FunctionDef, inner: ast.FunctionDef) -> Shape:
    """With the statements and the parameters of the enclosing function that it uses, directly or not."""
    slots = slots_in(inner)
    used = names_read(inner) - {slot.name for slot in slots or ()}
    kept: list[ast.stmt] = [inner]
    earlier = [s for s in outer.body if s.lineno < inner.lineno or isinstance(s, ast.FunctionDef)]
    used -= set().union(*map(names_bound, inner.body))
    while more := [s for s in earlier if s not in kept and _changed_by(s) & used]:
        kept += more
        used = used.union(*map(names_read, more))
    lines = text.splitlines()
    spans = sorted((min(x.lineno for x in [s, *getattr(s, "decorator_list", ())]), s.end_lineno) for s in kept)
    before = [textwrap.dedent("\n".join(lines[first - 1 : last])) for first, last in dict.fromkeys(spans)]
    owners = [slot._replace(of_owner=True) for slot in slots_in(outer) or () if slot.name in used]
    defaults = [f"{slot.name} = {slot.default}" for slot in owners if slot.default not in ("", "...")]
    needed = [slot._replace(default="") for slot in owners if slot.default in ("", "...")]
    return Shape(inner.name, [*needed, *(slots or ())], before="\n".join([*defaults, *before]))


def _changed_by(statement: ast.stmt) -> set[str]:
    """The names that it binds, or whose items or members it touches."""
    parts = () if isinstance(statement, ast.FunctionDef) else ast.walk(statement)
    touched = (getattr(x.value, "id", "") for x in parts if isinstance(x, (ast.Attribute, ast.Subscript)))
    return names_bound(statement).union(touched)


def _within(module: ModuleType, name: str) -> dict[str, Callable[[], Shape]]:
    """The methods and nested functions of this name, by their full names."""
    found: dict[str, Callable[[], Shape]] = {}
    for path, owner in vars(module).items():
        if isinstance(owner, type) and owner.__module__ == module.__name__ and callable(vars(owner).get(name, 0)):
            found[f"{path}.{name}"] = functools.partial(_of_member, owner, path, name)
    file = getattr(module, "__file__", None) or ""
    text = Path(file).read_text(errors="replace") if file.endswith(".py") else ""
    for outer in ast.walk(ast.parse(text)):
        for inner in outer.body if isinstance(outer, ast.FunctionDef) else ():
            if isinstance(outer, ast.FunctionDef) and isinstance(inner, ast.FunctionDef) and inner.name == name:
                found[f"{outer.name}.{name}"] = functools.partial(_of_nested, text, outer, inner)
    return found


class Ambiguous(Unusable):
    """A bare name that several classes or functions hold."""


def shape_of(module: ModuleType, address: str) -> Shape:
    source, _, name = address.rpartition(":")
    path, _, last = name.rpartition(".")
    try:
        function = function_in(module, address)
    except Unusable:
        found = {
            full: make for full, make in _within(module, last).items() if not path or f".{name}".endswith(f".{full}")
        }
        if len(found) > 1:
            raise Ambiguous(f"{source} has {' and '.join(found)}; name one, as in {source}:{min(found)}") from None
        if not found:
            raise
        return found.popitem()[1]()
    if isinstance(function, StandIn):
        function.refuse_use()
    if isinstance(function, type) and (
        _is_a(function, "Function") or any("__call__" in vars(c) for c in function.__mro__)
    ):
        return _of_member(function, name, "__call__")
    if path and isinstance(owner := functools.reduce(getattr, path.split("."), module), type):
        return _of_member(owner, path, last)
    return Shape(name, slots_of(function))


def _mild_arguments() -> Iterator[tuple[int, object]]:
    """How many points each holds, and ν."""
    yield 1, MILD_NU
    for package in ("numpy", "torch"):
        if module := sys.modules.get(package):
            yield MILD_POINTS, module.full((MILD_POINTS,), MILD_NU, dtype=module.float64)


def _items(result: object, points: int, orders_last: bool, has_orders: bool) -> list[str]:
    """The subscripts that lead to a float, or to one for each point. One that is in `k` is an order's."""
    shape = tuple(getattr(result, "shape", ()))
    if isinstance(result, (list, tuple)) and not hasattr(result, "terms"):
        shape = (len(result),)
    if isinstance(result, Mapping):
        parts = {f"[{key!r}]": item for key, item in result.items()}
    elif not has_orders and hasattr(result, "_fields") and not hasattr(result, "terms"):
        parts = {f".{name}": getattr(result, name) for name in result._fields}
    elif not has_orders and not hasattr(result, "shape") and getattr(result, "__dict__", None):
        parts = {f".{name}": item for name, item in vars(result).items()}
    elif dataclasses.is_dataclass(result):
        parts = {f".{field.name}": getattr(result, field.name) for field in dataclasses.fields(result)}
    elif lengths := [length for length in shape if length not in (1, points)]:
        start = "[..., " if orders_last and hasattr(result, "shape") else "["
        if has_orders and lengths[0] >= MILD_ORDER and not isinstance(result, tuple):
            indices = {MILD_ORDER: ["-1"], MILD_ORDER + 1: ["k"]}.get(lengths[0], ["k", "0", "1"])
            return [f"{start}{index}]" for index in indices]
        if hasattr(result, "shape"):
            return [f"{start}{i}]" for i in range(lengths[0])]
        parts = {f"[{i}]": item for i, item in enumerate(result)}  # type: ignore[arg-type,var-annotated]
    else:
        return [] if result is None or isinstance(result, (int, str)) else [""]
    return [key + rest for key, item in parts.items() for rest in _items(item, points, orders_last, has_orders)]


class Tried(NamedTuple):
    items: Sequence[str] = ()  # where the numbers are in the result
    value: float | None = None  # if it is just one


def at_mild_point(function: Callable[[int, object], object], has_orders: bool = True) -> Tried:
    """It tells nothing if the function raises, unless that is for a module which it lacks."""
    for points, nu in _mild_arguments():
        try:
            result = function(MILD_ORDER, nu)
        except ModuleNotFoundError:
            raise
        except (Exception, SystemExit):
            continue
        orders_last = False
        if _items(result, points, False, has_orders) != [""]:
            for _, many in list(_mild_arguments())[1:]:
                with contextlib.suppress(Exception):
                    orders_last = getattr(function(MILD_ORDER, many), "shape", ())[:1] == (MILD_POINTS,)
        with contextlib.suppress(Exception):
            return Tried([""], float(read_numbers(result, points).values[0]))
        return Tried(_items(result, points, orders_last, has_orders))
    return Tried()
