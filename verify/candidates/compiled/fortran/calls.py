"""From the name of a Fortran procedure, or the text of a `--call`, to a wrapper that compiles."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from difflib import get_close_matches

from verify.candidates.compiled import harness
from verify.candidates.compiled.fortran import wrapper as wrapping
from verify.candidates.compiled.fortran.modules import Sources
from verify.candidates.compiled.fortran.shapes import shape_of
from verify.candidates.compiled.fortran.symbols import KINDS, REALS, Path, Scope, Scopes, Symbol, procedure
from verify.candidates.compiled.fortran.text import Kind, Statement, Unit
from verify.candidates.compiled.fortran.wrapper import Wrapper
from verify.candidates.languages.declarations import RESULT, Declaration, Declared, Source, UnclearCall, WrittenCall
from verify.candidates.languages.language import Asked
from verify.candidates.signature import FLOAT_TYPES, INTEGER_TYPES
from verify.errors import InputError
from verify.files.vocabulary import listed

Way = tuple[Unit, ...]  # to a unit, from the file; empty for the file itself


def _path(way: Way) -> Path:
    return tuple(unit.name for unit in way)


def _misfit(declaration: Declaration, asked: Asked) -> tuple[int, ...]:
    """The specific procedure for which this is least is the one that a generic name means."""
    types = [p.ctype for p in declaration.parameters or ()]
    stated = asked.signature.arguments if asked.signature else ()
    whole = any(a.ctype in INTEGER_TYPES for a in stated)
    real = next((ctype for ctype in reversed(types) if ctype in KINDS), declaration.returns)
    count = len(stated or asked.quantity.arguments)
    return len(types) > count, harness.wanted_floats(asked).index(real), len(types) != count, ("int" in types) != whole


def _typings(asked: Asked, names: Sequence[str]) -> Iterator[tuple[str, tuple[Declared, ...]]]:
    """The float type and the variables of a call, the best first. What the user has stated is not varied."""
    assert asked.signature
    arguments, quantity = asked.signature.arguments, asked.quantity
    is_stated = asked.fmt or any(a.ctype in FLOAT_TYPES for a in arguments)
    has_order = quantity.across.is_order and any(a.position == quantity.across_at and not a.ctype for a in arguments)
    floats = harness.wanted_floats(asked)[: 1 if is_stated else None]
    for real, order in itertools.product(floats, ("", "int", "long") if has_order else ("",)):
        variables = []
        for name, a in zip(names, arguments, strict=True):
            ctype = a.ctype or (order if a.position == quantity.across_at else "") or real
            spelling = f"real({KINDS[ctype]})" if ctype in KINDS else f"integer({8 if ctype == 'long' else 4})"
            variables.append(Symbol(spelling).declared(name))
        yield real, tuple(variables)


class Calls:
    """`compiled` gives the scopes of the sources with a wrapper or without, or raises the compiler's error."""

    def __init__(
        self, source: Source, asked: Asked, sources: Sources, compiled: Callable[[Wrapper | None], Scopes]
    ) -> None:
        self.source, self.asked, self.sources, self.compiled = source, asked, sources, compiled
        self.scopes, self.ways = compiled(None), list(sources.own.outline.walk())
        self.wanted = tuple(filter(None, re.split("::|%|[.:]", source.function.lower())))

    def declaration(self) -> Declaration:
        self._refuse_implicit_names()
        return self._written(self.source.call) if self.source.call else self._named()

    def _refuse_implicit_names(self) -> None:
        """A name of a module that was left out must not become a variable with no value."""
        for path, scope in self.scopes.items():
            for name, symbol in scope.symbols.items() if path[0] in self.sources.exposed else ():
                if {"IMPLICIT-TYPE", "VARIABLE"} <= symbol.attributes:
                    raise InputError(
                        f"{name} in {path[-1]} is not declared and may come from {listed(self.sources.missing)}, "
                        "which cannot be found; give its folder with --cflags=-I"
                    )

    def _symbols(self, way: Way) -> dict[str, Symbol]:
        return self.scopes.get(_path(way), Scope()).symbols

    def _defined(self, way: Way) -> set[str]:
        """The names of the procedures that a unit defines or gives an interface, with the generic ones."""
        unit = way[-1] if way else self.sources.own.outline
        names = {inner.name for inner in unit.inner(Kind.PROCEDURE)}
        if not way:
            included = (self.sources.own.included.get(statement.included_file) for statement in unit.own)
            return names | {inner.name for file in included if file for inner in file.inner(Kind.PROCEDURE)}
        return names | {
            name
            for name, symbol in self._symbols(way).items()
            if (symbol.specifics or symbol.attributes & {"CONTAINED", "MODULE-PROCEDURE"})
            and not any(attribute.startswith("USE-ASSOC") for attribute in symbol.attributes)
        }

    def _homes(self) -> dict[Path, tuple[Way, str]]:
        """Each procedure that the user's name may mean, with the unit that holds it and its name there."""
        homes: dict[Path, tuple[Way, str]] = {}
        for way in [(), *self.ways]:
            homes |= {(*_path(way), name): (way, name) for name in self._defined(way)}
            for name, symbol in self._symbols(way).items() if len(way) == 1 else ():
                bound = {key: own for key, own in symbol.bindings.items() if own in self._defined(way)}
                homes |= {(*_path(way), name.lower(), key): (way, own) for key, own in bound.items()}
        fitting = {path: home for path, home in homes.items() if path[-len(self.wanted) :] == self.wanted}
        return {path: home for path, home in fitting.items() if len(path) == min(map(len, fitting))}

    def _home(self) -> tuple[Way, str]:
        homes = self._homes()
        if not homes:
            names = {name for way in [(), *self.ways] for name in self._defined(way)}
            advice = "".join(f'; did you mean "{name}"?' for name in get_close_matches(self.wanted[-1], names, n=1))
            raise InputError(f'{self.source.file} has no function "{self.source.function}"{advice}')
        if len(set(homes.values())) > 1:
            raise InputError(f"{self.source} is in several modules; name {' or '.join(map('::'.join, sorted(homes)))}")
        return next(iter(homes.values()))

    def _wrapper(
        self, way: Way, text: str, names: Sequence[str], declaration: Declaration, used: Sequence[str] | None
    ) -> Wrapper:
        """With `used`, it stands outside the file and has those `use` statements."""
        declaring, inner = list[str](), list[str]()
        if way and way[-1].kind != Kind.MODULE:
            declaring, inner = wrapping.lifted(self.source, self.scopes, way, Statement(text).words)
        seen = {name for depth in range(len(way)) for name in self._defined(way[: depth + 1])}
        seen |= {name for s in declaring for name in Statement(s).declared} | {name.lower() for name in names}
        if way:
            seen |= {name for name, s in self._symbols(way[:1]).items() if way[0].kind == Kind.MODULE and s.attributes}
        declaring += wrapping.interfaces(self.scopes, text, seen)
        lines = wrapping.subroutine(text, names, declaration, declaring, inner)
        if used is None and way and way[0].kind == Kind.MODULE:
            return Wrapper(way[0].name, tuple(lines))
        return Wrapper("", ("module verify_wrapper", *(used or ()), "contains", *lines, "end module"))

    def _named(self) -> Declaration:
        (way, name), shapes, errors = self._home(), {}, []
        for specific in self._symbols(way).get(name, Symbol()).specifics or [name]:
            try:
                if not (called := procedure(self.scopes, (*_path(way), specific))):
                    raise InputError(f"the body of {self.source} cannot be found; name its file in --cflags")
                shapes[specific] = shape_of(self.source, self.scopes, called, name, self.asked)
            except InputError as error:
                errors.append(error)
        if not shapes:
            unclear = [error for error in errors if isinstance(error, UnclearCall)]
            raise (unclear or errors)[0]
        specific, (text, declaration) = min(shapes.items(), key=lambda item: _misfit(item[1].declaration, self.asked))
        if len(shapes) > 1:
            note = f"{specific} is judged; --dtype and --signature choose among those of a generic name"
            declaration = declaration._replace(notes=(note, *declaration.notes))
        names = wrapping.own_names(declaration)
        wrapper = self._wrapper(way, text, names, declaration, None)
        if wrapper.module and len(way) == 1:  # a public procedure needs no copy of its file
            outside = self._wrapper(way, text, names, declaration, [f"use {wrapper.module}, only: {name}"])
            with contextlib.suppress(InputError):
                self.compiled(outside)
                wrapper = outside
        return declaration._replace(call=(wrapper.module, *wrapper.lines))

    def _scope_of(self, text: str) -> Way:
        """The unit that the user names or that holds the procedure named. Without a name, the outermost of those
        that define the most procedures of the text, or else the file's only module."""
        if self.wanted:
            modules = (way for way in self.ways if way[-1].kind != Kind.PROCEDURE and _path(way) == self.wanted)
            return next(modules, None) or self._home()[0]
        words = Statement(text).words
        counts = {way: len(words & self._defined(way)) for way in [(), *self.ways]}
        if most := max(counts.values()):
            best = sorted((way for way in counts if counts[way] == most), key=len)
            rivals = [way for way in best[1:] if len(way) == len(best[0])]
            if any(words & self._defined(rival) & self._defined(best[0]) for rival in rivals):
                names = " or ".join(f"{self.source.file}:{'::'.join(_path(way))}" for way in (best[0], *rivals))
                raise InputError(f"what --call names is in several modules; name {names}")
            return best[0]
        modules = (way for way in self.ways if way[-1].kind == Kind.MODULE)
        return max(modules, key=lambda way: len(words & self._symbols(way).keys()), default=())

    def _returned(self, text: str, scope: Scope, real: str) -> str:
        """The float type in which the text gives its result."""
        result = scope.symbols[RESULT].declared().ctype
        converted = re.search(rf":{RESULT} __convert_([a-z])(\d+)_", "\n".join(scope.code))
        if wrapping.is_expression(text) and converted:
            result = REALS.get(int(converted[2]), real) if converted[1] == "r" else ""
        if result not in KINDS:
            raise InputError(f"--call gives no single real of kind {' or '.join(map(str, REALS))}")
        return result

    def _written(self, call: WrittenCall) -> Declaration:
        if not wrapping.is_expression(call.text) and RESULT not in Statement(call.text).words:
            raise InputError(f"--call must be an expression, or statements that set {RESULT}")
        way, errors = self._scope_of(call.text), []
        others = (unit.name for unit in self.sources.own.outline.inner(Kind.MODULE) if not unit.parents)
        used = None if way and way[0].kind == Kind.MODULE else [f"use {name}" for name in others if not way]
        for real, variables in _typings(self.asked, call.names):
            declaration = Declaration(variables, real)
            wrapper = self._wrapper(way, call.text, call.names, declaration, used)
            try:
                scope = next(scope for path, scope in self.compiled(wrapper).items() if path[-1] == wrapping.TEXT)
                # Old Fortran takes a real for an index, and any Fortran rounds in an assignment.
                pattern = rf"__convert_r(\d+)_([ir])(\d+)\[\[\(\({wrapping.TEXT}:(\w+)\)"
                for kind, to, other, name in re.findall(pattern, "\n".join(scope.code)):
                    if name in map(str.lower, call.names) and (to == "i" or int(other) < int(kind)):
                        raise InputError(f"--call rounds {name} in silence; convert it with int() or real()")
            except InputError as error:
                errors.append(error)
                continue
            declaration = declaration._replace(returns=self._returned(call.text, scope, real))
            wrapper = self._wrapper(way, call.text, call.names, declaration, used)
            return declaration._replace(call=(wrapper.module, *wrapper.lines))
        # A mismatch of types that another typing cures is not the fault.
        raise next((error for error in errors if "Type mismatch" not in str(error)), errors[0])
