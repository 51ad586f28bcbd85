"""The subroutine that makes one call, written so that it sees all that the procedure's own unit sees."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from verify.candidates.compiled.fortran.symbols import KINDS, Scopes, procedure, sets_first
from verify.candidates.compiled.fortran.text import Kind, Statement, Unit, statements, statements_of, words_of
from verify.candidates.languages.declarations import RESULT, Declaration, Source
from verify.errors import InputError

CALL = "verify_call"
TEXT = "verify_text"  # the subroutine in it that holds the text
FAILED = "verify_failed"  # a logical that the text may set


class Wrapper(NamedTuple):
    """The `call` of a declaration."""

    module: str  # of the file's, at whose end the lines go; empty if they are a module of their own
    lines: tuple[str, ...]

    @classmethod
    def of(cls, source: Source) -> Wrapper:
        return cls(source.declaration.call[0], source.declaration.call[1:])


def _heading(name: str, names: Sequence[str]) -> str:
    return f"subroutine {name}({', '.join([*names, 'verify_y', FAILED])})"


def _variables(declaration: Declaration, names: Sequence[str]) -> list[str]:
    inputs = [f"{p.spelling} :: {name}" for p, name in zip(declaration.parameters or (), names, strict=True)]
    return [*inputs, f"real({KINDS[declaration.returns]}) :: verify_y", f"logical(4) :: {FAILED}"]


def own_names(declaration: Declaration) -> list[str]:
    return [f"verify_{i}" for i in range(len(declaration.parameters or ()))]


def _opening(declaration: Declaration) -> tuple[str, list[str], str]:
    """The heading of the wrapper, the declarations of its arguments, and their list."""
    names = own_names(declaration)
    heading = _heading(CALL, names)
    return f'{heading} bind(c, name="{CALL}")', _variables(declaration, names), heading[heading.index("(") :]


def caller(declaration: Declaration) -> tuple[list[str], str]:
    """For a unit that calls the wrapper: the statements that declare it and its variables, and the call."""
    heading, variables, arguments = _opening(declaration)
    return ["interface", heading, *variables, "end subroutine", "end interface", *variables], f"call {CALL}{arguments}"


def is_expression(text: str) -> bool:
    parts = statements(text)
    return len(parts) == 1 and not re.match(rf"(call\s|if\s*\(|{RESULT}\s*=(?!=))", parts[0].code)


def lifted(source: Source, scopes: Scopes, way: Sequence[Unit], words: set[str]) -> tuple[list[str], list[str]]:
    """The declarations of a program or procedure, and those of its internal procedures that the words lead to.
    The host never runs, so they may read none of the variables that it is given or sets."""
    host, path = way[-1], tuple(unit.name for unit in way)
    inner, reached = host.inner(Kind.PROCEDURE), list[Unit]()
    while found := [unit for unit in inner if unit.name in words and unit not in reached]:
        reached += found
        words = words.union(*map(words_of, found))
    symbols = scopes[path].symbols
    given = {name for name, s in symbols.items() if any(a.startswith(("DUMMY", "RESULT")) for a in s.attributes)}
    given.add(host.name)
    kept, dropped = list[Statement | Unit](), set(given)
    for part in host.parts:
        if isinstance(part, Unit):
            kept += [part] if part.kind != Kind.PROCEDURE and not words_of(part) & given else []
        elif part.specifies and part.words & given:
            dropped |= set(part.declared)
        elif part.specifies:
            kept.append(part)
    host_code = "\n".join(scopes[path].code).lower()
    for unit in reached:
        code = "\n".join(scopes[(*path, unit.name)].code)
        for variable, name in re.findall(rf"\b((?i:{host.name}):(\w+))", code):
            if name not in symbols or "VARIABLE" not in symbols[name].attributes:
                continue
            is_set = re.search(rf"(assign|do\s*\d*|read|transfer|call .*\()\s*{variable.lower()}\b", host_code)
            is_constant = symbols[name].value and not is_set
            if name in dropped or not (is_constant or sets_first(scopes, (*path, unit.name), variable)):
                raise InputError(
                    f"{source.file}:{unit.own[0].first}: {unit.name} needs the variable {name} of {host.name}, "
                    "which has no value unless that runs; make it a parameter or an argument"
                )
    return [s.text for part in kept for s in statements_of(part)], [s.text for u in reached for s in u.statements]


def interfaces(scopes: Scopes, text: str, hidden: set[str]) -> list[str]:
    """Of the external procedures that a text names and does not declare, but for those that other names hide."""
    parts = statements(text)
    names = {word for s in parts for word in s.words} - {word for s in parts for word in s.declared} - hidden
    external = (procedure(scopes, (name,)) for name in sorted(names) if (name,) in scopes)
    return [line for found in external if found and len(found.path) == 1 for line in found.interface()]


def subroutine(
    text: str, names: Sequence[str], declaration: Declaration, declaring: Sequence[str], inner: Sequence[str]
) -> list[str]:
    """`declaring` and `inner` are the statements of the wrapper's own specification and internal procedures.
    The text has a subroutine to itself, so that its names hide those around it and clash with none."""
    parts = statements(f"{RESULT} = {text}" if is_expression(text) else text)
    uses = [s.text for s in parts if s.specifies and s.code.startswith("use")]
    has_result = RESULT in names or any(RESULT in s.declared for s in parts)
    heading, variables, arguments = _opening(declaration)
    return [
        *(heading, *declaring, *variables, f"{FAILED} = .false.", f"call {TEXT}{arguments}", "contains", *inner),
        *(_heading(TEXT, names), *uses, "implicit none", *_variables(declaration, names)),
        *([] if has_result else [f"real({KINDS[declaration.returns]}) :: {RESULT}"]),
        *(s.text for s in parts if s.text not in uses and s.code != "implicit none"),
        *(f"verify_y = {RESULT}", "end subroutine", "end subroutine"),
    ]
