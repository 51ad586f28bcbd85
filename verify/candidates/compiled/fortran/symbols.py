"""The types and the code of Fortran procedures, from gfortran's dump of them."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from verify.candidates.compiled import harness
from verify.candidates.languages.declarations import Declared

# Long double is kind 10 where it has the 64 bits of an x87, and kind 16 elsewhere.
REALS = {4: "float", 8: "double", 10 if np.finfo(np.longdouble).nmant == 63 else 16: "long double"}
KINDS = {ctype: kind for kind, ctype in REALS.items()}


@dataclass
class Symbol:
    type: str = ""  # such as "real(8)" or "type(t)"
    attributes: set[str] = field(default_factory=set)
    arguments: list[str] = field(default_factory=list)
    specifics: list[str] = field(default_factory=list)
    result: str = ""
    label: str = ""  # its name in C
    value: str = ""  # its initial one
    rank: int = 0
    has_descriptor: bool = False  # an array of assumed or deferred shape
    bounds: list[str] = field(default_factory=list)  # lower and upper, where they are simple
    bindings: dict[str, str] = field(default_factory=dict)  # of a type, each with its procedure

    def declared(self, name: str = "") -> Declared:
        """Its `ctype` is empty unless it is a single number that we can pass."""
        found, kind = Declared(spelling=self.type), int("0" + re.sub(r"\D", "", self.type))
        is_callback = {"DUMMY", "PROCEDURE"} <= self.attributes
        if not is_callback and not self.attributes & {"DIMENSION", "POINTER", "ALLOCATABLE"}:
            if self.type.startswith("integer"):
                found = harness.integer(self.type, kind, True)
            elif self.type.startswith("real"):
                found = found._replace(ctype=REALS.get(kind, ""))
        return found._replace(name=name, optional="OPTIONAL" in self.attributes)


@dataclass
class Scope:
    symbols: dict[str, Symbol] = field(default_factory=dict)
    code: list[str] = field(default_factory=list)  # a variable in it is written "unit:name"


Path = tuple[str, ...]
Scopes = dict[Path, Scope]


def _describe(symbol: Symbol, key: str, value: str) -> None:
    if key == "type spec" and (derived := re.match(r"\((?:DERIVED (\w+)|CLASS __class_\w+?_([A-Z]\w*)_\w+\))", value)):
        symbol.type = f"type({(derived[1] or derived[2]).lower()})"
    elif key == "type spec" and (typed := re.match(r"\((\w+) (\d+)?", value)):
        symbol.type = "character(*)" if typed[1] == "CHARACTER" else f"{typed[1].lower()}({typed[2] or ''})"
    elif key == "attributes":
        symbol.attributes = set(value[1:-1].split())
    elif key == "Formal arglist":
        symbol.arguments = value.split()
    elif key == "Generic interfaces":
        symbol.specifics = value.split()
    elif key == "result":
        symbol.result = value
    elif key == "value":
        symbol.value = value
    elif key == "Array spec" and (shape := re.match(r"\((\d+) \[\d+\] (\w+) (.*)\)", value)):
        symbol.rank, symbol.bounds = int(shape[1]), shape[3].split()
        symbol.has_descriptor = shape[2] in ("AS_ASSUMED_SHAPE", "AS_DEFERRED")
    elif key.startswith("PROCEDURE, ") and (bound := re.fullmatch(r": (\w+) => (\w+)", value)):
        symbol.bindings[bound[1]] = bound[2]


def scopes_in(dump: str) -> Scopes:
    """Each program unit, by its name and those of the units that contain it."""
    scopes: Scopes = {}
    units: list[tuple[int, str]] = []
    scope, symbol, in_code = Scope(), Symbol(), False
    for line in dump.splitlines():
        key, _, value = (part.strip() for part in line.partition(":"))
        if unit := re.fullmatch(r"( *)procedure name = (?:\w+\.)?(\S+)", line):  # a submodule is "module.name"
            units = [*(u for u in units if u[0] < len(unit[1])), (len(unit[1]), unit[2].lower())]
            scope, in_code = scopes.setdefault(tuple(name for _, name in units), Scope()), False
        elif in_code or key == "code":
            in_code = True
            scope.code.append(line.strip())
        elif key == "symtree":
            symbol = Symbol(label="".join(re.findall(r"binding_label: '(.*?)'", value)))
            if "from namespace" not in value:
                scope.symbols[value.split("'")[1]] = symbol
        else:
            _describe(symbol, key, value)
    return scopes


@dataclass
class Procedure:
    path: Path
    symbol: Symbol
    scope: Scope

    @property
    def name(self) -> str:
        return self.path[-1]

    @property
    def dummies(self) -> dict[str, Symbol]:
        return {name: self.scope.symbols.get(name, Symbol()) for name in self.symbol.arguments}

    @property
    def result(self) -> Symbol | None:
        """Of a function."""
        if "FUNCTION" not in self.symbol.attributes:
            return None
        return self.scope.symbols.get(self.symbol.result, self.symbol)

    def interface(self) -> list[str]:
        """The statements that declare an external procedure, so that the compiler checks a call of it."""
        word, lines = "function" if self.result else "subroutine", []
        for name, symbol in (*self.dummies.items(), *([(self.name, self.result)] if self.result else [])):
            kept = sorted(symbol.attributes & {"VALUE", "OPTIONAL", "ALLOCATABLE", "POINTER"})
            extents = [":"] * symbol.rank if symbol.has_descriptor else ["*"]
            shape = f"({','.join(symbol.bounds[1::2] if symbol is self.result else extents)})" if symbol.rank else ""
            if symbol is not self.result and "PROCEDURE" in symbol.attributes:
                lines.append(f"external {name}")
            else:
                lines.append(f"{', '.join([symbol.type, *kept]).lower()} :: {name}{shape}")
        label = f' bind(c, name="{self.symbol.label or self.name}")' if "BIND(C)" in self.symbol.attributes else ""
        heading = f"{word} {self.name}({', '.join(self.dummies)}){label}"
        return ["interface", heading, "import", *lines, f"end {word}", "end interface"]


def procedure(scopes: Scopes, path: Path) -> Procedure | None:
    """The one of the path's last name that its unit sees. Its body may be in a submodule or another module."""
    for found in (path, *(other for other in scopes if other[-1] == path[-1] and len(other) <= 2)):
        if found in scopes:
            symbol = scopes.get(found[:-1], scopes[found]).symbols.get(path[-1], Symbol())
            if symbol.attributes & {"FUNCTION", "SUBROUTINE"}:
                return Procedure(found, symbol, scopes[found])
    return None


def sets_first(scopes: Scopes, path: Path, variable: str, depth: int = 4) -> bool | None:
    """Whether the first statement that names a variable, such as "f:x", sets it without reading it.
    None if there is none, or if it hands the variable to a subroutine that we cannot follow within `depth` calls."""
    mention = re.compile(rf"(?<![\w.]){re.escape(variable)}\b")
    line = next((line for line in scopes[path].code if mention.search(line)), "")
    if re.match(rf"(\d+\s+)?(ASSIGN|DO\s*\d*)\s+{mention.pattern}", line):
        return len(mention.findall(line)) == 1
    if not (call := re.match(r"(?:\d+\s+)?CALL (\w+) \((.*)\)", line)):
        return False if line else None
    actuals, level = [], 0
    for character in call[2]:
        if character == "(" and not level:
            actuals.append("")
        level += {"(": 1, ")": -1}.get(character, 0)
        if actuals:
            actuals[-1] += character
    callee = procedure(scopes, (*path[:-1], call[1])) if depth else None
    for actual, (name, dummy) in zip(actuals, callee.dummies.items() if callee else (), strict=False):
        if callee and mention.match(actual, 1):
            is_out = "DUMMY(OUT)" in dummy.attributes
            return is_out or sets_first(scopes, callee.path, f"{callee.name}:{name}", depth - 1)
    return False if callee else None
