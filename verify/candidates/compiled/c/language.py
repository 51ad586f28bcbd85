"""A function in a C file or header. The file is included in the loop's own, so a static function counts."""

from __future__ import annotations

import ctypes
import os
import re
import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from verify.candidates.base import Spec
from verify.candidates.compiled import harness
from verify.candidates.compiled.builds import Recipe
from verify.candidates.compiled.c import calls, shapes
from verify.candidates.compiled.c.text import Heading, headings
from verify.candidates.compiled.loop import CAUSE_BYTES, ENTRY
from verify.candidates.languages.declarations import Declaration, Declared, LanguageName, Source, UnclearCall
from verify.candidates.languages.language import Asked
from verify.candidates.once import once
from verify.candidates.signature import FLOAT_TYPES
from verify.errors import InputError

_INTEGERS = {
    ("int", "unsigned int"): ctypes.c_int,
    ("long", "unsigned long"): ctypes.c_long,
    ("long long", "unsigned long long"): ctypes.c_longlong,
    ("short", "unsigned short"): ctypes.c_short,
    ("signed char", "unsigned char"): ctypes.c_byte,
}
# By their letters in a probe. A capital is a pointer to the type, and "?" is any other type.
TYPES = dict(
    zip(
        "abcdefghijklm",
        [Declared(ctype=name, spelling=name) for name in FLOAT_TYPES]
        + [
            harness.integer(spelling, ctypes.sizeof(ctype), spelling == signed)
            for (signed, unsigned), ctype in _INTEGERS.items()
            for spelling in (signed, unsigned)
        ],
        strict=True,
    )
)
EXPORTED = '__attribute__((visibility("default")))'
MARK = ", ".join(f"'{letter}'" for letter in harness.TYPES_MARK)
# Hidden symbols keep two builds in one process from sharing their static tables.
BUILD = ("-shared", "-fPIC", "-fvisibility=hidden", "-ffunction-sections", "-fdata-sections", "-w")
_STATUS_TOLD = (
    f"if ({calls.STATUS}) {{ verify_threw[verify_i] = 1; if (!*verify_cause)",
    f'__builtin_snprintf(verify_cause, {CAUSE_BYTES}, "error status %d", {calls.STATUS}); }}',
)
_AS_PLAIN_CPP = ("-D__host__=", "-D__device__=", "-D__global__=", "-D__constant__=", "-D__forceinline__=inline")
_CUDA_ENDINGS = (".cu", ".cuh")
_LIKE_CPP = re.compile(rb"^\s*(namespace\b|template\s*<|class\s|#\s*include\s*<\w+>)|std::", re.MULTILINE)


def declared(source: Source, letter: str, name: str, written: str) -> Declared:
    if letter.lower() not in TYPES:
        what = " ".join(filter(None, (written, name))) or "an argument"
        raise InputError(f"{source} takes {what}, which is no integer, float, double or long double")
    found = TYPES[letter.lower()]
    return found._replace(name=name.strip("_"), spelling=found.spelling + (" *" if letter.isupper() else ""))


def returned(source: Source, letter: str) -> str:
    if letter not in TYPES or TYPES[letter].ctype not in FLOAT_TYPES:
        raise InputError(f"{source} returns no float, double or long double; name a function that returns its result")
    return TYPES[letter].ctype


def variables(parameters: Sequence[Declared], values: Sequence[str]) -> tuple[str, str]:
    """Statements that give each argument a variable of its own type, and the arguments of the call."""
    pairs = list(enumerate(zip(parameters, values, strict=True)))
    statements = " ".join(f"{p.spelling.removesuffix(' *')} verify_{i} = {value};" for i, (p, value) in pairs)
    return statements, ", ".join(f"{('&' if p.spelling.endswith('*') else '')}verify_{i}" for i, (p, _) in pairs)


def _without_cuda(source: Source) -> tuple[str, ...]:
    return _AS_PLAIN_CPP if source.file.endswith(_CUDA_ENDINGS) else ()


def column_type(parameter: Declared) -> str:
    return parameter.ctype if parameter.ctype in FLOAT_TYPES else "long long"


def _literal(number: np.floating, ctype: str) -> str:
    text = harness.exact_text(number, ctype)
    if "n" in text:
        return text.replace("inf", "__builtin_inf()").replace("nan", '__builtin_nan("")')
    return text + {"float": "f", "long double": "L"}.get(ctype, "")


class C(harness.Compiled):
    title = "C"
    dialect, ending = "c", "c"  # for -x, and for a reproducer's file
    has_classes = False
    linkage = ""  # what gives the entry its plain name
    variable, compilers = "CC", ("gcc", "cc", "clang")

    def compiling(self, source: Source, code: str) -> Recipe:
        """Of `code` after the source. The empty file comes first, so that no precompiled header stands in for it."""
        flags = harness.in_folder(source)
        included: tuple[str, ...] = ("-include", os.devnull, "-include", source.path)
        if any(re.search(r"\.(c|cc|cpp|cxx|C|s|S)$", flag) for flag in source.cflags) and '"' not in source.path:
            # -include would reach the other sources too.
            included, code = (), f'#include "{os.devnull}"\n#include "{source.path}"\n{code}'
        arguments = (
            *self.usual(),
            *_without_cuda(source),
            "-x",
            self.dialect,
            "-",
            "-x",
            "none",
            *flags,
            *included,
            *BUILD,
            "-lm",
        )
        linking = (*harness.LINKING, *harness.run_paths(source))
        return harness.recipe_for(source, self.compiler(), (*arguments, *linking), code)

    def preprocessed(self, source: Source, name: str) -> tuple[str, str]:
        """The text, and what a macro may have made of the name."""
        recipe = self.compiling(source, f"verify_name {name};\n")
        text = recipe.run([*recipe.arguments, "-E", "-P"])
        found = re.search(r"verify_name\s+(\w+)\s*;", text)
        return text, found[1] if found else name

    def check(self, source: Source) -> None:
        """`InputError` with the compiler's first error, if the file has one."""
        recipe = self.compiling(source, "")
        recipe.run([*recipe.arguments, "-fsyntax-only"])

    def settle(self, source: Source) -> Source:
        """A header is C++ if it is not C."""
        if not source.file.endswith(".h"):
            return source
        is_cpp = any(flag.startswith("-std=") and "++" in flag for flag in harness.rooted(source))
        is_cpp = is_cpp or bool(source.call and re.search(r"::|\bauto\b|\[[&=]?\]\s*\(", source.call.text))
        if (source.function.isidentifier() or not source.function) and not is_cpp:
            try:
                self.check(source)
            except InputError:
                if not _LIKE_CPP.search(Path(source.path).read_bytes()):
                    raise
            else:
                return source
        return source._replace(language=LanguageName.CPP)

    def declare(self, source: Source, asked: Asked) -> Declaration:
        found = self._declare(source, asked)
        note = "it is compiled as C++ for the CPU, whose maths functions are not those of a GPU"
        return found._replace(notes=(*found.notes, note)) if _without_cuda(source) else found

    def _declare(self, source: Source, asked: Asked) -> Declaration:
        """A function that takes numbers and returns one is called as it is, and any other through a call's text."""
        if source.call:
            return calls.declare(self, source, source.call, asked)
        shape = shapes.shape_of(self, source, asked)
        # An overload that the text does not explain may be plain, which only the compiler can tell.
        if shape and not shape.is_plain and not shape.has_unread_rivals:
            return shape.declare()
        try:
            return self.declare_plain(source, asked)
        except InputError as error:
            if shape is None:
                raise
            try:  # it may be private, or a lambda
                return shape.declare()
            except UnclearCall:
                raise
            except InputError:
                raise error from None

    @once
    def declarations(self, text: str, name: str) -> list[Heading]:
        return list(headings(text, name, old_style=not self.has_classes))

    def declare_plain(self, source: Source, asked: Asked) -> Declaration:
        if not source.function.isidentifier():
            raise InputError(f'"{source.function}" is no name of a C function')
        text, name = self.preprocessed(source, source.function)
        found = sorted(self.declarations(text, name), key=lambda h: (h.body is not None, len(h.parameters)))
        if not found:
            self.check(source)
            raise InputError(f'{source.file} has no function "{source.function}"')
        written = found[-1].parameters
        if strange := next((p.type for p in written if "(" in p.type or p.type == "..."), None):
            declared(source, "?", "", strange)
        cases = "".join(
            f"{t.spelling}: '{letter}', {t.spelling} *: '{letter.upper()}', const {t.spelling} *: '{letter.upper()}', "
            for letter, t in TYPES.items()
        )
        values = [f"*({p.type} *)0" for p in written]
        call = f"({name})({', '.join(values)})"
        # A call of a void function cannot be asked about, but a pointer to its type can.
        results = "".join(f"{t.spelling} *: '{letter}', " for letter, t in TYPES.items())
        letters = [f"_Generic((__typeof__({call}) *)0, {results}default: '?')"]
        letters += [f"_Generic({value}, {cases}default: '?')" for value in values]
        probe = f"{EXPORTED} const char verify_types[] = {{{MARK}, {', '.join(letters)}, ']'}};\n"
        result, *others = list(harness.probed(self.compiling(source, probe)))
        parameters = (declared(source, letter, p.name, p.type) for letter, p in zip(others, written, strict=True))
        return Declaration(tuple(parameters), returned(source, result), call=(name,))

    def callee(self, declaration: Declaration) -> list[str]:
        """Lines that define `verify_f`. Through a volatile pointer, the function is compiled as it stands:
        not folded, vectorised with the loop, or taken for a built-in. `extern` gives an inline one a body."""
        name = declaration.call[0]
        return [f"extern __typeof__({name}) {name};", f"static __typeof__({name}) *volatile verify_f = {name};"]

    def definitions(self, source: Source) -> list[str]:
        """What follows the file, so that `verify_f` may be defined."""
        made = calls.Made(*source.declaration.call)
        return [*(calls.GSL_HANDLER_OFF if self.uses_gsl(source) else ()), *made.definition.splitlines()]

    def uses_gsl(self, source: Source) -> bool:
        return b"gsl_" in Path(source.path).read_bytes() or "gsl_" in "".join(source.declaration.call)

    def guarded(self, statement: str) -> str:
        return statement

    def loop(self, declaration: Declaration) -> str:
        """The entry of the library, which is to follow the function's own text."""
        parameters = declaration.parameters or ()
        columns = "".join(f"const {column_type(p)} *verify_in{i}, " for i, p in enumerate(parameters))
        statements, arguments = variables(parameters, [f"verify_in{i}[verify_i]" for i in range(len(parameters))])
        lines = [
            *self.callee(declaration),
            self.linkage,
            f"{EXPORTED} void {ENTRY}(const long long *verify_n, {columns}"
            f"{declaration.returns} *verify_out, signed char *verify_threw, char *verify_cause) {{",
            "long long verify_i;",
            f"for (verify_i = 0; verify_i < *verify_n; ++verify_i) {{ {statements}",
            self.guarded(f"verify_out[verify_i] = verify_f({arguments});"),
            *(_STATUS_TOLD if calls.Made(*declaration.call).has_status else ()),
            "} }\n",
        ]
        return "\n".join(lines)

    def recipe(self, source: Source) -> Recipe:
        recipe = self.compiling(source, "\n".join([*self.definitions(source), self.loop(source.declaration)]))
        flags = calls.Made(*source.declaration.call).flags.split()
        return replace(recipe, arguments=(*recipe.arguments, *flags)).as_in_a_program()

    def snippet(self, spec: Spec, arguments: Sequence[np.floating]) -> list[str]:
        source, parameters = spec.target, harness.passed(spec.target)
        path = harness.shown(source)
        flags = [*harness.rooted(source, os.curdir), *harness.run_paths(source)]
        made = calls.Made(*source.declaration.call)
        flags += made.flags.split()
        literals = [_literal(x, p.ctype) for x, p in zip(arguments, parameters, strict=True)]
        statements, passed = variables(parameters, literals)
        include = [f'#include "{path}"']
        if not (path.isprintable() and '"' not in path):  # no #include can spell it
            flags, include = [*flags, "-Dmain=verify_unused", "-include", path], []
        start = [*self.compiler(), *self.usual(), *_without_cuda(source)]
        words = [*start, f"case.{self.ending}", *flags, *harness.UNUSED_DROPPED, "-lm", "-o", "case"]
        build = harness.preparation(source) + shlex.join(words)
        # Before C99, // starts no comment.
        old = any(re.fullmatch(r"-ansi|-std=(c89|c90|iso9899:199[04].*)", flag) for flag in flags)
        return [
            f"/* {build.replace('*/', '*' + 2 * chr(39) + '/')} && ./case */" if old else f"// {build} && ./case",
            *(["#define main verify_unused", *include] if include else []),
            "#undef main",
            "#include <stdio.h>",
            *self.definitions(source),
            *self.callee(source.declaration),
            "int main(void) {",
            f"  {statements}",
            f'  printf("%.{spec.fmt.decimal_digits}Lg\\n", (long double)verify_f({passed}));',
            *([f'  if ({calls.STATUS}) printf("error status %d\\n", {calls.STATUS});'] if made.has_status else []),
            "  return 0;",
            "}",
        ]
