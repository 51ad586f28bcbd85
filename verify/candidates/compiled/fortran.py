"""A procedure in a Fortran file, in free or fixed form. Its types come from gfortran's dump of its symbols.

Every build runs in an empty folder. So no .mod file is left among the user's, and no old one is taken for a new.
"""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from verify.candidates.base import Spec
from verify.candidates.compiled import harness
from verify.candidates.compiled.builds import Recipe
from verify.candidates.languages import LANGUAGES
from verify.candidates.languages.declarations import Declaration, Declared, LanguageName, Source
from verify.candidates.languages.language import Asked
from verify.candidates.languages.matching import passed_of
from verify.candidates.signature import INTEGER_TYPES
from verify.errors import InputError

# Long double is kind 10 where it has the 64 bits of an x87, and kind 16 elsewhere.
_REALS = {4: "float", 8: "double", 10 if np.finfo(np.longdouble).nmant == 63 else 16: "long double"}
_KINDS = {ctype: kind for kind, ctype in _REALS.items()}
# Fixed form ends a line here. A longer one is continued in a way that both forms read alike.
_COLUMNS = 72
# The public name that a private procedure gets in a copy of its file.
_OPENED = "verify_opened"


@dataclass
class Symbol:
    type: str = ""  # such as "real(8)"
    attributes: set[str] = field(default_factory=set)
    arguments: list[str] = field(default_factory=list)
    specifics: list[str] = field(default_factory=list)
    result: str = ""
    binding: str = ""


Scopes = dict[tuple[str, ...], dict[str, Symbol]]


def _scopes(dump: str) -> Scopes:
    """The symbols of each program unit, by its name and those of the units that contain it."""
    scopes: Scopes = {}
    units: list[tuple[int, str]] = []
    symbols: dict[str, Symbol] = {}
    symbol = Symbol()
    for line in dump.splitlines():
        key, _, value = (part.strip() for part in line.partition(":"))
        if unit := re.fullmatch(r"( *)procedure name = (\S+)", line):
            units = [*(u for u in units if u[0] < len(unit[1])), (len(unit[1]), unit[2])]
            symbols = scopes.setdefault(tuple(name for _, name in units), {})
        elif key == "symtree":
            symbol = Symbol()
            if "from namespace" not in value:
                symbols[value.split("'")[1]] = symbol
            symbol.binding = "".join(re.findall(r"binding_label: '(.*?)'", value))
        elif key == "type spec" and (typed := re.match(r"\((\w+) (\d+)?", value)):
            symbol.type = f"{typed[1].lower()}({typed[2] or ''})"
        elif key == "attributes":
            symbol.attributes = set(value[1:-1].split())
        elif key == "Formal arglist":
            symbol.arguments = value.split()
        elif key == "Generic interfaces":
            symbol.specifics = value.split()
        elif key == "result":
            symbol.result = value
    return scopes


def _both_forms(lines: Sequence[str]) -> list[str]:
    width, wrapped = _COLUMNS - 6, []
    for line in lines:
        starts = range(0, len(line), width)
        wrapped += [f"     {'&' if i else ' '}{line[i : i + width]}{('&' if i != starts[-1] else '')}" for i in starts]
    return wrapped


def _is_source(word: str) -> bool:
    return word.endswith(LANGUAGES[LanguageName.FORTRAN].endings) and not word.startswith("-")


def _read(path: str) -> str:
    try:
        return os.fsdecode(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _opened(source: Source, module: str, name: str) -> str:
    """The file's text, with a public generic name for a private procedure of a module."""
    text = _read(source.path)
    start = re.search(rf"^\s*module\s+{module}\b", text, re.I | re.M)
    # The `contains` of a type is followed by its bindings.
    own = r"^[ \t]*contains\b(?!(?:\s|!.*\n)*(?:procedure|generic|final|private|end\s*type)\b)"
    if not (end := start and re.compile(own, re.I | re.M).search(text, start.end())):
        raise InputError(f"{source} is private to the module {module}; make it public")
    added = [f"public :: {_OPENED}", f"interface {_OPENED}", f"module procedure {name}", "end interface"]
    return text[: end.start()] + "\n".join([*_both_forms(added), text[end.start() :]])


def _declared(name: str, symbol: Symbol) -> Declared:
    kind, optional = int("0" + re.sub(r"\D", "", symbol.type)), "OPTIONAL" in symbol.attributes
    found = Declared(spelling=symbol.type)
    is_callback = {"DUMMY", "PROCEDURE"} <= symbol.attributes
    if not is_callback and not symbol.attributes & {"DIMENSION", "POINTER", "ALLOCATABLE"}:
        if symbol.type.startswith("integer"):
            found = harness.integer(symbol.type, kind, True)
        elif symbol.type.startswith("real"):
            found = found._replace(ctype=_REALS.get(kind, ""))
    return found._replace(name=name, optional=optional)


def _procedures(scopes: Scopes, wanted: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Symbol]]:
    """The path and the symbol of each procedure or generic name that is defined in the file and fits."""
    for path, symbols in scopes.items():
        symbol = symbols.get(wanted[-1])
        if not symbol or any(a.startswith("USE-ASSOC") for a in symbol.attributes):
            continue
        full = path if path == wanted[-1:] else (*path, wanted[-1])
        is_defined = full in scopes and symbol.attributes & {"FUNCTION", "SUBROUTINE"}
        if (is_defined or symbol.specifics) and full[-len(wanted) :] == wanted:
            yield full, symbol


def _declaration(source: Source, scopes: Scopes, path: tuple[str, ...], asked: Asked) -> Declaration:
    """Its `call` holds the statement that sets `verify_y`, then those that declare an external procedure."""
    local = scopes.get(path, {})
    symbol = scopes.get(path[:-1], local).get(path[-1], Symbol())
    dummies = [_declared(name, local.get(name, Symbol())) for name in symbol.arguments]
    is_function = "FUNCTION" in symbol.attributes
    outputs = [d for d in dummies if d.name in local and "DUMMY(OUT)" in local[d.name].attributes]
    if not is_function and len(outputs) != 1:
        raise InputError(
            f"{source} is a subroutine without just one intent(out) argument; name a function that calls it"
        )
    result = _declared("", local.get(symbol.result, symbol)) if is_function else outputs[0]
    if result.ctype not in _KINDS:
        raise InputError(f"{source} returns no single real of kind {' or '.join(map(str, _REALS))}")
    parameters = passed_of([d for d in dummies if d is not result], asked)
    if strange := next((p for p in parameters if not p.ctype), None):
        raise InputError(
            f"{source} takes {strange.name}, which is no single integer or real of kind 4, 8 or {_KINDS['long double']}"
        )
    given = [f"{p.name}=verify_{i}" for i, p in enumerate(parameters)]
    given += [] if is_function else [f"{result.name}=verify_y"]
    call = f"{'verify_y =' if is_function else 'call'} {{}}({', '.join(given)})"
    interface: list[str] = []
    if len(path) == 1:
        word = "function" if is_function else "subroutine"
        binding = f' bind(c, name="{symbol.binding or path[0]}")' if "BIND(C)" in symbol.attributes else ""
        interface = ["interface", f"{word} {path[0]}({', '.join(symbol.arguments)}){binding}"]
        for d in dummies:
            kept = "".join(f", {a.lower()}" for a in sorted(local[d.name].attributes & {"VALUE", "OPTIONAL"}))
            interface.append(f"{d.spelling}{kept} :: {d.name}")
        interface += [*([f"{result.spelling} :: {path[0]}"] if is_function else []), f"end {word}", "end interface"]
    return Declaration(tuple(p._replace(optional=False) for p in parameters), result.ctype, call=(call, *interface))


def _misfit(declaration: Declaration, asked: Asked) -> tuple[int, ...]:
    """The specific procedure for which this is least is the one that a generic name means."""
    types = [p.ctype for p in declaration.parameters or ()]
    stated = asked.signature.arguments if asked.signature else ()
    whole = any(a.ctype in INTEGER_TYPES for a in stated)
    real = next((ctype for ctype in reversed(types) if ctype in _KINDS), declaration.returns)
    count = len(stated or asked.quantity.arguments)
    return len(types) > count, harness.wanted_floats(asked).index(real), len(types) != count, ("int" in types) != whole


def _program(source: Source) -> tuple[list[str], str]:
    """The statements that declare the procedure and its variables, and the one that calls it."""
    _, use, call, *interface = source.declaration.call
    variables = [f"{p.spelling} :: verify_{i}" for i, p in enumerate(harness.passed(source))]
    result = f"real({_KINDS[source.declaration.returns]}) :: verify_y"
    return [*filter(None, [use]), "implicit none", *interface, *variables, result], call


def _assignment(variable: str, number: np.floating, parameter: Declared) -> list[str]:
    text, kind = harness.exact_text(number, parameter.ctype), re.sub(r"\D", "", parameter.spelling)
    if parameter.ctype not in _KINDS:
        return [f"{variable} = {text}_{kind}"]
    # Reading a number is the one way to write a subnormal or an infinity that every flag allows.
    return [f"text = '{text}'", f"read (text, *) {variable}"]


class Fortran(harness.Compiled):
    title = "Fortran"
    variable, compilers = "FC", ("gfortran",)
    usual_flags = ("-O2", "-std=legacy")

    def _compiling(self, source: Source, files: dict[str, str], *words: str) -> Recipe:
        """Other sources come first, since they may hold modules that this one uses."""
        flags = harness.rooted(source)
        folders = (f"-I{os.path.dirname(source.path)}", f"-I{source.tree.own(os.path.abspath(source.folder))}")
        arguments = (*self.usual(), "-w", "-fno-diagnostics-show-caret", *filter(_is_source, flags), *words)
        others = (flag for flag in flags if not _is_source(flag))
        recipe = harness.recipe_for(source, self.compiler(), (*arguments, folders[0], *others, folders[1]))
        return replace(recipe, files=tuple(files.items()))

    def declare(self, source: Source, asked: Asked) -> Declaration:
        reading = self._compiling(source, {"empty": ""}, source.path)
        if "GNU Fortran" not in reading.version():
            raise InputError(f"only gfortran can tell the types in {source.file}; install it, and set FC=gfortran")
        scopes = _scopes(reading.run([*reading.arguments, "-fsyntax-only", "-fdump-fortran-original"]))
        wanted = tuple(re.split("::|%|[.:]", source.function.lower()))
        found = dict(_procedures(scopes, wanted))
        if not found:
            raise InputError(f'{source.file} has no function "{source.function}"')
        if len(found) > 1 and wanted not in found:
            raise InputError(f"{source} is in several modules; name {' or '.join(map('::'.join, found))}")
        path = wanted if wanted in found else next(iter(found))
        symbol, host = found[path], scopes.get(path[:-1], {}).get(path[0], Symbol())
        if len(path) > 1 and (len(path) > 2 or "MODULE" not in host.attributes):
            raise InputError(f"{source} is internal to {path[-2]}, so nothing else can call it; move it to a module")
        fitting, errors = {}, []
        for name in symbol.specifics or path[-1:]:
            try:
                fitting[name] = _declaration(source, scopes, (*path[:-1], name), asked)
            except InputError as error:
                errors.append(error)
        if not fitting:
            raise errors[0]
        name, declaration = min(fitting.items(), key=lambda item: _misfit(item[1], asked))
        note = f"{name} is judged; --dtype and --signature choose among those of a generic name"
        notes = (note,) if len(fitting) > 1 else ()
        use, opened, (call, *interface) = "", "", declaration.call
        if len(path) > 1:
            use = f"use {path[0]}, only: verify_f => {path[1]}"
            trial = self._compiling(source, {"use.f90": "\n".join(_both_forms([use, "end"]))}, source.path, "use.f90")
            if trial.attempt(*trial.arguments, "-fsyntax-only").returncode:
                opened = _opened(source, path[0], name)
        return declaration._replace(
            notes=notes, call=(opened, use, call.format("verify_f" if use else name), *interface)
        )

    def recipe(self, source: Source) -> Recipe:
        declarations, call = _program(source)
        opened, parameters = source.declaration.call[0], list(enumerate(harness.passed(source)))
        columns = "".join(f"verify_in{i}, " for i, _ in parameters)
        lines = [
            f"subroutine {harness.ENTRY}(verify_n, {columns}verify_out)",
            *(re.sub(r"=> \w+$", f"=> {_OPENED}", line) if opened else line for line in declarations),
            "integer(8) :: verify_n, verify_i",
            *(f"{p.spelling if p.ctype in _KINDS else 'integer(8)'} :: verify_in{i}(*)" for i, p in parameters),
            f"real({_KINDS[source.declaration.returns]}) :: verify_out(*)",
            "do verify_i = 1, verify_n",
            *(f"verify_{i} = verify_in{i}(verify_i)" for i, _ in parameters),
            call,
            "verify_out(verify_i) = verify_y",
            "end do",
            "end subroutine",
        ]
        files = {
            "loop.f90": "\n".join([*_both_forms(lines), ""]),
            "exported": f"{{ global: {harness.ENTRY}*; local: *; }};",
        }
        copy = "opened" + os.path.splitext(source.path)[1]
        files |= {copy: opened} if opened else {}
        exported = f"-Wl,-exported_symbol,_{harness.ENTRY}_" if harness.ON_MACOS else "-Wl,--version-script=exported"
        building = ("-shared", "-fPIC", "-ffunction-sections", *harness.LINKING, exported, *harness.run_paths(source))
        return self._compiling(source, files, copy if opened else source.path, "loop.f90", *building).as_in_a_program()

    def snippet(self, spec: Spec, arguments: Sequence[np.floating]) -> list[str]:
        source, (declarations, call) = spec.target, _program(spec.target)
        path = harness.shown(source)
        flags = [*harness.rooted(source, "case.d"), *harness.run_paths(source)]
        sources = [*filter(_is_source, flags), os.path.join(os.pardir, path)]
        start, flags = [*self.compiler(), *self.usual()], [flag for flag in flags if not _is_source(flag)]
        if harness.ON_MACOS:  # its linker refuses a second program, unless that one is in a library
            first = ["-shared", "-fPIC", *sources, *flags, "-Wl,-undefined,dynamic_lookup", "-o", "libcase.dylib"]
            rest = ["./libcase.dylib", *flags]
        else:  # this program is linked first, and so wins over one in the file
            first, rest = ["-fsyntax-only", *sources, *flags], [*sources, *flags, "-Wl,-z,muldefs"]
        modules = shlex.join([*start, "-w", *first])
        program = shlex.join([*start, "-w", "../case.f90", *rest, *harness.UNUSED_DROPPED, "-o", "case"])
        statements = []
        for i, (x, p) in enumerate(zip(arguments, harness.passed(source), strict=True)):
            statements += _assignment(f"verify_{i}", x, p)
        digits = spec.fmt.decimal_digits
        printing = f"print '(es{digits + 9}.{digits - 1}e4)', verify_y"
        return [
            f"! {harness.preparation(source)}mkdir -p case.d && cd case.d && {modules} && {program} && ./case",
            *([f"! First make {source.function} public."] if source.declaration.call[0] else []),
            *_both_forms(
                ["program verify_case", *declarations, "character(40) :: text", *statements, call, printing, "end"]
            ),
        ]
