"""A C or C++ function made from the text of a call. The compiler's warnings show which types the text needs,
so that no number is narrowed in silence."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from verify.candidates.compiled import harness
from verify.candidates.compiled.builds import Recipe
from verify.candidates.compiled.c.text import Heading, code_of
from verify.candidates.languages.declarations import RESULT, Declaration, Declared, Source, WrittenCall
from verify.candidates.languages.language import Asked
from verify.candidates.signature import FLOAT_TYPES, INTEGER_TYPES
from verify.errors import InputError, Refusal

STATUS = "verify_status"  # a call that sets it to anything but 0 has failed
# GSL's default handler aborts, even on an underflow. The reference is weak, since GSL may not be linked at all.
GSL_HANDLER_OFF = (
    "#ifdef __ELF__",
    'extern void *verify_gsl_off(void) __asm__("gsl_set_error_handler_off") __attribute__((weak));',
    "__attribute__((constructor)) static void verify_start(void) { if (verify_gsl_off) verify_gsl_off(); }",
    "#endif",
)
_PLACE = "--call"  # the compiler's name for the text
_WIDTHS = ("float", "double", "long double")
# C compilers only warn of the last three, though the call would then pass garbage.
_WARNINGS = (
    "float-conversion",
    "implicit-float-conversion",
    "incompatible-pointer-types",
    "implicit-function-declaration",
    "int-conversion",
)
_SILENCING = re.compile(r"-w|-Werror.*|-pedantic-errors|-Wfatal-errors|-fdiagnostics-.*|-fpermissive")
_ERROR = re.compile(r"^(\S.*?):\d+:(?:\d+:)? (?:fatal )?error: (.*)$", re.MULTILINE)
_TARGET = re.compile(r"' to '([^']+)'(?: [{(]aka '([^']+)')?|\} to '([^']+)'(?: \{aka '([^']+)')?|\) to '([^']+)'")
_MATHS = re.compile(
    r"\b(?:(?:a?(?:sin|cos|tan)h?|atan2|exp(?:2|m1)?|log(?:2|10|1p)?|sqrt|cbrt|pow|hypot|f?abs|floor|ceil|l?round|"
    r"trunc|fm(?:a|od|in|ax)|[lt]gamma|erfc?|ldexp|copysign|is(?:nan|inf|finite)|cyl_bessel_\w)[fl]?(?=\s*\()|"
    r"M_[A-Z0-9_]+|NAN|INFINITY|HUGE_VAL)"
)


class Dialect(Protocol):
    """What is needed here of the language."""

    has_classes: bool

    def compiling(self, source: Source, code: str) -> Recipe: ...
    def preprocessed(self, source: Source, name: str) -> tuple[str, str]: ...
    def declarations(self, text: str, name: str) -> list[Heading]: ...
    def check(self, source: Source) -> None: ...


class Made(NamedTuple):
    """The `call` of a declaration."""

    name: str
    definition: str = ""  # of a function that we wrote
    flags: str = ""  # that it needs

    @property
    def has_status(self) -> bool:
        return STATUS in self.definition


class _Types(NamedTuple):
    real: str  # of the variables whose type is not stated
    result: str  # of y
    is_whole: bool = False  # whether the order is an int


class _Faults(NamedTuple):
    errors: tuple[tuple[str, str], ...]  # the file and the message of each
    narrowed: tuple[str, ...]  # the types that a float is narrowed to
    said: str

    @property
    def integers(self) -> list[str]:
        return [target for target in self.narrowed if target not in _WIDTHS]


def integer_of(spelling: str) -> Declared:
    """An `int` that holds only what a type of this spelling does too."""
    size = 1 if "char" in spelling else 2 if "short" in spelling else 4
    return harness.integer("int", size, not re.search("unsigned|size_t", spelling))


def _widest(*ctypes: str) -> str:
    return max(ctypes, key=_WIDTHS.index)


def _in_scope(language: Dialect, source: Source, call: WrittenCall) -> tuple[str, list[str], list[str]]:
    """The text with each bare name given its one namespace or class, the lines that must precede it, and notes."""
    known, text = language.preprocessed(source, "verify_none")[0], call.text
    code, lines, notes = code_of(text), list[str](), list[str]()
    if any(not re.search(rf"\b{name}\s*\(", known) for name in _MATHS.findall(code)):
        lines += ["#include <math.h>"]  # only then, since a file may have its own j0 or y1
    for name in dict.fromkeys(re.findall(r"(?<![\w.:>])([A-Za-z_]\w*)\s*(?:<[^<>;]*>\s*)?\(", code)):
        found = [] if name in call.names or _MATHS.match(f"{name}(") else language.declarations(known, name)
        if old := next((h for h in found if h.is_old_style), None):  # without a prototype, nothing would be converted
            names = ", ".join(p.name for p in old.parameters)
            heading = ", ".join(f"{p.type} {p.name}" for p in old.parameters)
            result = f"__typeof__({name}({', '.join(f'*({p.type} *)0' for p in old.parameters)}))"
            lines += [f"static {result} verify_old_{name}({heading}) {{ return {name}({names}); }}"]
            lines += [f"#define {name}(...) verify_old_{name}(__VA_ARGS__)"]
        elif not language.has_classes and found and not any(h.parameters or h.body for h in found):
            notes += [f"{name} has no prototype, so nothing checks the types that it is given"]
        homes = {h.scope[:-1] if h.scope[-1:] == (name,) else h.scope for h in found if not h.is_qualified}
        homes = {home for home in homes if home[:1] != ("std",)}
        homes = {home for home in homes if home and f"{source.function}::".startswith("::".join((*home, "")))} or homes
        is_own = re.search(rf"(?:\w(?<!return)\s+|[.:>]){name}\b|\b{name}\b\s*[^\s(<]", code)  # the text may declare it
        if len(homes) == 1 and not is_own and (home := homes.pop()):
            text = re.sub(rf"\b{name}\b", "::".join((*home, name)), text)
    return text, lines, notes


@dataclass(frozen=True)
class _Writer:
    language: Dialect
    source: Source
    call: WrittenCall
    asked: Asked
    preamble: Sequence[str]

    @property
    def flags(self) -> tuple[str, ...]:
        return ("-fno-access-control",) if self.language.has_classes else ()

    def parameters(self, types: _Types) -> list[Declared]:
        assert self.asked.signature
        found, quantity = [], self.asked.quantity
        for name, stated in zip(self.call.names, self.asked.signature.arguments, strict=True):
            is_open_order = not stated.ctype and stated.position == quantity.across_at and quantity.across.is_order
            if stated.ctype in INTEGER_TYPES or (types.is_whole and is_open_order):
                found.append(integer_of("int")._replace(name=name, spelling=stated.ctype or "int"))
            else:
                found.append(Declared(name, stated.ctype or types.real, spelling=stated.ctype or types.real))
        return found

    def returns(self, types: _Types) -> str:
        stated = self.asked.signature.returns if self.asked.signature else ""
        floats = (p.ctype for p in self.parameters(types) if p.ctype in FLOAT_TYPES)
        return stated or _widest("double", types.result, *floats)

    def definition(self, types: _Types, *marks: str) -> str:
        """The text is in a block of its own, so it may declare y again. A y that is never set is NaN."""
        heading, returns = ", ".join(f"{p.spelling} {p.name}" for p in self.parameters(types)), self.returns(types)
        lines = [*self.preamble, *([f"static int {STATUS};"] if STATUS in self.call.text else [])]
        lines += [f"static {returns} verify_written({heading}) {{"]
        if self.call.sets_result:
            lines += [f'  {types.result} {RESULT} = __builtin_nan(""); {{', *marks, f"  {self.call.text}"]
            lines += [f"  ; return ({returns}){RESULT}; }}"]
        else:
            lines += ["  long double verify_y = (", *marks, f"  {self.call.text.rstrip('; ')}"]
            lines += [f"  ); return ({returns})verify_y;"]
        return "\n".join([*lines, "}"])

    def faults(self, types: _Types) -> _Faults:
        strict = [f'#pragma GCC diagnostic error "-W{warning}"' for warning in _WARNINGS]
        code = replace(self, preamble=[*self.preamble, *strict]).definition(types, f'#line 1 "{_PLACE}"')
        recipe = self.language.compiling(self.source, code + "\n")
        recipe = replace(recipe, leading=tuple(itertools.filterfalse(_SILENCING.fullmatch, recipe.leading)))
        arguments = itertools.filterfalse(_SILENCING.fullmatch, recipe.arguments)
        done = recipe.attempt(*arguments, *self.flags, "-fsyntax-only")
        said, errors, narrowed = done.stderr.decode(errors="replace"), [], []
        for file, message in _ERROR.findall(said):
            if "float-conversion]" not in message or not (target := _TARGET.search(message)):
                errors.append((file, message))
            elif "changes value from" not in message:  # else it is a constant, and none of our numbers
                narrowed.append(target[target.lastindex or 0].removeprefix("const "))
        if done.returncode and not _ERROR.search(said):
            errors.append((_PLACE, said.strip().rpartition("\n")[2]))
        return _Faults(tuple(errors), tuple(narrowed), said)

    def compiling_types(self) -> tuple[_Types, _Faults]:
        """The usual types, or else others that the errors speak of, as they do where a pointer does not fit."""
        real = harness.wanted_floats(self.asked)[0]
        usual = _Types(real, _widest("double", real))
        first = self.faults(usual)
        if not first.errors:
            return usual, first
        named = [ctype for ctype in _WIDTHS if re.search(rf"(?<!long ){ctype} ?[*&]", first.said)]
        reals = [real] if self.asked.fmt else [real, *named]
        seen = [(self.parameters(usual), usual.result)]
        for types in itertools.starmap(_Types, itertools.product(reals, [usual.result, *named], (False, True))):
            if (key := (self.parameters(types), types.result)) not in seen:
                seen.append(key)
                if not (faults := self.faults(types)).errors:
                    return types, faults
        self.language.check(self.source)
        file, message = first.errors[0]
        line = re.search(rf"^{re.escape(file)}:\d+(?=.*error: )", first.said, re.MULTILINE)
        place = "" if file in (_PLACE, "<stdin>") or not line else f"{line[0]}: "
        what = _PLACE if self.source.call else f'the call "{self.call.text}"'
        raise InputError(f"cannot compile {what} in {self.source.file}: {place}{re.sub(r' .-Werror.*', '', message)}")


def declare(language: Dialect, source: Source, call: WrittenCall, asked: Asked) -> Declaration:
    """Where the text narrows a float, the variables take the narrower type, so that the reference gets the very
    numbers that the code does. A cast is the user's own rounding, and counts as the code's."""
    text, preamble, notes = _in_scope(language, source, call)
    writer = _Writer(language, source, call._replace(text=text), asked, preamble)
    types, faults = writer.compiling_types()
    integers = [integer_of(target) for target in faults.integers]
    if integers:
        types = types._replace(is_whole=True)
        if (whole := writer.faults(types)).errors or whole.integers:
            raise InputError(
                f"the call drops the fraction of a float, which it passes as {faults.integers[0]}; "
                "check the order of its arguments, or write a cast in --call if that is meant"
            )
        faults = whole
    floats = [p.ctype for p in writer.parameters(types) if p.ctype in FLOAT_TYPES]
    if narrower := [t for t in _WIDTHS if t in faults.narrowed and _widest(t, *floats) != t]:
        narrow, fmt = types._replace(real=narrower[0]), FLOAT_TYPES[narrower[0]]
        cause = f"the call narrows a {_widest(*floats)} to {narrower[0]}"
        if writer.parameters(narrow) == writer.parameters(types) or writer.faults(narrow).errors:
            notes.append(f"{cause}, and that rounding counts as the code's")
        elif asked.fmt:
            raise Refusal(f"{cause}; use --dtype {fmt}, or write a cast if that rounding is to count", "--dtype", fmt)
        else:
            types = narrow
            notes.append(f"{cause}, so it is judged in {fmt}")
    parameters = writer.parameters(types)
    if source.call and not integers and asked.signature and any(p.limits for p in parameters):
        # An int may yet be passed as an unsigned or a short. A float in its place makes the compiler name the type.
        loose = [a._replace(ctype="double") if a.ctype in INTEGER_TYPES else a for a in asked.signature.arguments]
        as_floats = replace(writer, asked=asked._replace(signature=asked.signature._replace(arguments=tuple(loose))))
        integers = [integer_of(target) for target in as_floats.faults(types._replace(is_whole=False)).integers]
    for i, parameter in enumerate(parameters):
        if parameter.limits:
            lows, highs = zip(parameter.limits, *(p.limits for p in integers if p.limits), strict=True)
            parameters[i] = parameter._replace(limits=(max(lows), min(highs)))
            notes += [f"{parameter.name} is an int, since the call needs an integer"] if types.is_whole else []
    made = Made("verify_written", writer.definition(types), " ".join(writer.flags))
    return Declaration(tuple(parameters), writer.returns(types), tuple(notes), made)
