"""A function in a Rust file. Its call is compiled within its own module, so all that is private counts."""

from __future__ import annotations

import os
import re
import shlex
import sys
from collections.abc import Iterator, Sequence

import numpy as np

from verify.candidates.base import Spec
from verify.candidates.compiled import harness
from verify.candidates.compiled.builds import Built, Recipe
from verify.candidates.compiled.rust.build import Builder, CallError, Library, no_mangle, plain_flags
from verify.candidates.compiled.rust.crate import NAME, crate_of, described, scope_of
from verify.candidates.compiled.rust.loop import FLOATS, TYPES, code_for
from verify.candidates.compiled.rust.shapes import INTEGER, Shape, shape_of
from verify.candidates.compiled.rust.text import Item
from verify.candidates.languages.declarations import (
    RESULT,
    Declaration,
    Declared,
    Project,
    Source,
    UnclearCall,
    WrittenCall,
)
from verify.candidates.languages.language import Asked
from verify.candidates.once import once
from verify.candidates.signature import INTEGER_TYPES
from verify.errors import InputError


@once
def _builder(source: Source, compiler: tuple[str, ...]) -> Builder:
    return Builder(source, compiler, scope_of(source))


@once
def library_of(source: Source, compiler: tuple[str, ...], closure: str, count: int) -> Library:
    return _builder(source._replace(call=None), compiler).build(code_for(closure, count, no_mangle(source)))


def _function(source: Source, asked: Asked, real: str) -> tuple[Item, str | None]:
    """The function that a source names, and the generic arguments in the name."""
    crate, parts = crate_of(source.path), NAME.fullmatch(source.function)
    assert parts
    found = [item for item in crate.named(parts[1]) if item.kind == "fn"]
    if not found:
        last = parts[1].rpartition(":")[2]
        if any(item.kind.startswith("macro") and re.search(rf"\b{last}\b", item.code) for item in crate.module.walk()):
            names = asked.quantity.names
            readings = [f"{parts[1]}({', '.join(x)})" for x in ([asked.quantity.along.name], names, names[::-1])]
            raise UnclearCall(f"a macro makes {source}, so say how to call it with --call", readings)
        raise InputError(f'{source.file} has no function "{source.function}"')
    # A trait and its impls for the floats are one function, of which the wanted type's is taken.
    owners = {item: item.parent for item in found if item.parent and item.parent.kind in ("impl", "trait")}
    if len(owners) == len(found):
        chosen = [item for item, owner in owners.items() if owner.name == real]
        chosen = chosen or [item for item, owner in owners.items() if owner.kind == "impl"]
        found = chosen or found
    if len(names := tuple(sorted({"::".join(item.path) for item in found}))) > 1:
        raise InputError(f'{source.file} has several functions "{source.function}"; name {" or ".join(names)}')
    return found[0], parts[2]


def _written(call: WrittenCall, asked: Asked, real: str) -> Iterator[Shape]:
    """The call with each choice of types for its variables, in the order in which they are tried.
    An order that the text casts to an integer is taken as one if it can be, so that no real order is cut short."""
    assert asked.signature
    quantity, text = asked.quantity, call.text.rstrip("; \n")
    orders, pairs = [real], list(zip(call.names, asked.signature.arguments, strict=True))
    for name, argument in pairs:
        if argument.position == quantity.across_at and quantity.across.is_order:
            casts = re.findall(rf"\b{name}\s+as\s+({INTEGER})\b", text)
            is_integer = argument.ctype in INTEGER_TYPES
            orders = [*casts[:1], "i32", "u32", "_", real] if casts or is_integer else [real, "_", "i32"]
    others = [] if asked.fmt or asked.signature.float_types else [("_", "f32"), ("f32", "f32"), ("i32", "f32")]
    for order, number in dict.fromkeys([*((order, real) for order in orders), *others]):
        parameters = []
        for name, argument in pairs:
            is_order = argument.position == quantity.across_at and quantity.across.is_order
            parameters.append(
                (name, Declared(name, spelling=FLOATS.get(argument.ctype, order if is_order else number)))
            )
        statements = f"let mut {RESULT} = {number}::NAN;\n{text}\n; {RESULT}"
        yield Shape(statements if call.sets_result else text, tuple(parameters))


def _closure(text: str, variables: Sequence[str], types: Sequence[str]) -> str:
    return f"|{', '.join(map('{}: {}'.format, variables, types))}| unsafe {{\n{text}\n}}"


def _literal(number: np.floating, parameter: Declared) -> str:
    text, kind = harness.exact_text(number, parameter.ctype), parameter.spelling
    return text.replace("inf", f"{kind}::INFINITY").replace("nan", f"{kind}::NAN")


def _is_seen_from_root(source: Source, scope: Item) -> bool:
    """Whether a reproducer can simply follow the text of a file that stands alone."""
    if source.project.used or (scope.parent and scope.parent.kind == "fn"):
        return False
    is_public = all(item.is_public and item.kind in ("mod", "fn") for item in scope.lineage[2:])
    return not scope.module.parent or (is_public and not source.call)


class Rust(harness.Compiled):
    """A declaration's `call` holds the function's full name, the closure that was built, its body and its variables."""

    title = "Rust"
    variable, compilers = "RUSTC", ("rustc",)

    def locate(self, source: Source, asked: Asked) -> Source:
        crate = crate_of(source.path)
        return source._replace(project=Project(root=str(crate.target.root), used=described(crate, scope_of(source))))

    def _library(self, source: Source, name: str, closure: str, count: int) -> Library:
        source = source._replace(function=name, declaration=Declaration())
        return library_of(source, tuple(self.compiler()), closure, count)

    def declare(self, source: Source, asked: Asked) -> Declaration:
        self.compiler()
        real = next(FLOATS[ctype] for ctype in harness.wanted_floats(asked) if ctype in FLOATS)
        if source.call:
            name, shapes = source.function, list(_written(source.call, asked, real))
        else:
            function, generics = _function(source, asked, real)
            name, shapes = "::".join(function.path), [shape_of(str(source), function, real, generics, asked)]
        causes = []
        for shape in shapes:
            variables, parameters = [v for v, _ in shape.parameters], [p for _, p in shape.parameters]
            closure = _closure(shape.text, variables, [p.spelling for p in parameters])
            try:
                library = self._library(source, name, closure, len(variables))
            except CallError as error:
                causes.append(str(error))
                continue
            result, *types = (TYPES[letter] for letter in library.letters)
            declared = tuple(kind._replace(name=p.name) for kind, p in zip(types, parameters, strict=True))
            call = (name, closure, shape.text, *variables)
            return Declaration(declared, result.ctype, (*shape.notes, *library.notes), call)
        if re.search("Verify(Number|Result)", cause := causes[0]):
            cause = "it must take only integers, f32 or f64, and return f32 or f64"
        if source.call:
            raise InputError(f"cannot compile --call: {cause}")
        raise InputError(f"cannot call {source}: {cause}; say how with --call")

    def recipe(self, source: Source) -> Recipe:
        """Of the compiler alone, since a crate takes more than one run of it."""
        return harness.recipe_for(source, self.compiler(), ())

    def build(self, source: Source) -> Built:
        name, closure, _, *variables = source.declaration.call
        library = self._library(source, name, closure, len(variables))
        return Built(library.content, library.version, source.declaration, library.files)

    def snippet(self, spec: Spec, arguments: Sequence[np.floating]) -> list[str]:
        source, (name, _, text, *variables) = spec.target, spec.target.declaration.call
        parameters, path = harness.passed(source), harness.shown(source)
        lines = [
            f"let {variable}: {p.spelling} = unsafe {{ core::ptr::read_volatile(&{_literal(x, p)}) }};"
            for variable, x, p in zip(variables, arguments, parameters, strict=True)
        ]
        lines = [re.sub(r"\bverify_(\d)", r"arg\1", line) for line in (*lines, *text.splitlines())]
        scope = scope_of(source._replace(function=name))
        if not _is_seen_from_root(source, scope):
            flags = [*harness.rooted(source, os.curdir), *([] if source.may_configure else ["--no-configure"])]
            runner = [sys.executable, "-m", f"{__package__}.case", "case.rs", f"{path}:{name}".rstrip(":")]
            return [
                f"// {shlex.join([*runner, *flags])}",
                "// This runs in the function's module.",
                "extern crate core;",
                *lines,
            ]
        folder = os.path.dirname(path) or os.curdir
        flags = plain_flags(source, start=folder)
        rustc = shlex.join([*self.compiler(), "-", *flags, "-o", os.path.relpath("case", folder)])
        rustc = rustc if folder == os.curdir else f"(cd {shlex.quote(folder)} && {rustc})"
        return [
            f"// (echo '#![no_main]'; cat {shlex.quote(path)}; echo; cat case.rs) | {rustc} && ./case",
            "mod verify_case {",
            "    extern crate core;",
            "    extern crate std;",
            f"    use {'::'.join(('super', *scope.module.path))}::*;",
            f"    {no_mangle(source)}",
            '    pub extern "C" fn main() -> i32 {',
            '        std::println!("{:?}", unsafe {',
            *(f"            {line}" for line in lines),
            "        });",
            "        0",
            "    }",
            "}",
        ]
