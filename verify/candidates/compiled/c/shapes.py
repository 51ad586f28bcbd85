"""The call that a C or C++ function's declaration suggests, where it does more than take numbers and return one."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

from verify.candidates.compiled import harness
from verify.candidates.compiled.c import calls
from verify.candidates.compiled.c.kinds import Holds, Kind, kind_of
from verify.candidates.compiled.c.objects import needs_state
from verify.candidates.compiled.c.text import (
    CALL_OPERATOR,
    NAME,
    Heading,
    Written,
    closing,
    code_of,
    outside_std,
    split_list,
)
from verify.candidates.languages import parameter_names
from verify.candidates.languages.declarations import RESULT, Declaration, Declared, Source, UnclearCall, WrittenCall
from verify.candidates.languages.language import Asked
from verify.candidates.languages.matching import match, passed_of
from verify.errors import InputError

_COUNT = re.compile(r"nb|n_?max|n_?orders|count|size|len|length")
_FROM_ONE = "expo"  # in the C code of R it is a code, as is `kode`
_ERROR = re.compile(r".*err\w*")
_LITERAL = re.compile(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?[fFuUlL]*")
# An array of orders lies on the stack, so their number is held to what this type can count.
_INDEX = "unsigned short n"
# No program has memory at this address, so a use of the object that we overlooked crashes and cannot pass.
_NO_OBJECT = "reinterpret_cast<{0} *>(64)->{0}::"
_INPUTS = (Holds.FLOAT, Holds.INTEGER, Holds.TRUTH)
_OUTPUTS = (*_INPUTS, Holds.LIST, Holds.PARTS)


class Role(Enum):
    ARGUMENT = auto()
    OUTPUT = auto()
    COUNT = auto()  # of the orders in an array
    FLAG = auto()
    SETTING = auto()  # only the user can choose its value


class Slot(NamedTuple):
    """One parameter of the function."""

    name: str
    kind: Kind
    role: Role
    is_pointer: bool
    indexes: tuple[str, ...] = ()  # of the results in an array; "n" is the order's


def _indexes(name: str, body: str) -> tuple[str, ...]:
    """A pointer that is moved, as f2c does, or has a computed index, is an array of orders."""
    used = set(re.findall(rf"\b{name}\s*\[([^\]]*)\]", body))
    is_moved = re.search(rf"(--|\+\+){name}\b|\b{name}(\+\+|--)", body)
    if is_moved or not all(index.strip().isdigit() for index in used) or "array" in name:
        return ("n",)
    return tuple(map(str, range(max(map(int, used)) + 1))) if used else ()


@dataclass(frozen=True)
class Shape:
    language: calls.Dialect
    source: Source
    asked: Asked
    text: str  # preprocessed
    name: str
    heading: Heading
    qualifier: str = ""  # as the user typed them
    template_arguments: str = ""
    constructor: tuple[Written, ...] = ()  # its parameters count as the function's first
    has_unread_rivals: bool = False
    has_rivals: bool = False  # whether the name has other overloads

    @cached_property
    def given(self) -> dict[str, str]:
        """The types that stand for the parameters of templates."""
        owner, real = self.heading.owner, harness.wanted_floats(self.asked)[0]
        given = {"auto": real}
        for template, typed in (
            (owner.template if owner else (), self.qualifier),
            (self.heading.template, self.template_arguments),
        ):
            chosen = split_list(typed.partition("<")[2].rpartition(">")[0])
            given |= {p.name: real for p in template if p.type == "class"}
            given |= dict(zip((p.name for p in template), chosen, strict=False))
        return given

    @cached_property
    def returned(self) -> Kind:
        """What a macro gives, or the compiler deduces, is taken to be one float unless a tuple is seen."""
        group = re.search(r"return\s+std::make_(?:pair|tuple)\s*\((.*?)\)\s*;", self.heading.body or "", re.DOTALL)
        if group and self.heading.returns.endswith("auto"):
            return kind_of(self.text, f"std::tuple<{', '.join('auto' for _ in split_list(group[1]))}>", self.given)
        usual = "int" if self.heading.is_old_style else "auto"
        written = "auto" if re.search(r">\s*::\s*\w+$|_t\s*<|decltype", self.heading.returns) else self.heading.returns
        return kind_of(self.text, written or usual, self.given)

    def _slot(self, written: Written, by_value: bool, place: int) -> Slot:
        """Where every number comes by pointer, as from f2c, an input is one that has an input's name or comes
        first, and is not assigned."""
        kind, body = kind_of(self.text, written.type, self.given), self.heading.body or ""
        name, is_pointer = written.name.lower().strip("_"), "*" in written.type
        role = Role.ARGUMENT if kind.holds in (Holds.FLOAT, Holds.INTEGER) else Role.SETTING
        if kind.holds is Holds.TRUTH or (role is Role.ARGUMENT and (parameter_names.is_flag(name) or name == "mode")):
            role = Role.FLAG
        elif parameter_names.plausible(name):
            role = Role.SETTING
        elif kind.holds is Holds.INTEGER and _COUNT.fullmatch(name):
            role = Role.COUNT
        if re.search(r"\*|(?<!&)&(?!&)", written.type) and not re.search(r"const\b.*[*&]", written.type):
            titles = {t for a in self.asked.quantity.arguments for t in (*a.titles, *a.library_titles)}
            is_assigned = re.search(rf"(\*\s*{written.name}|\b{written.name}(\[[^\]]*\])?)\s*=(?!=)", body)
            is_named = name in titles or role is not Role.ARGUMENT or not place or self.returned.holds is Holds.FLOAT
            is_input = kind.holds is Holds.INTEGER and name in titles if by_value else is_named
            is_input = is_input or (self.returned.holds is Holds.FLOAT and name in titles and not is_assigned)
            if kind.holds in (Holds.PARTS, Holds.LIST) or not is_input or (is_assigned and name not in titles):
                indexes = _indexes(written.name, body) if is_pointer and written.name else ()
                if indexes == ("n",) and self.asked.result_count:
                    indexes = tuple(map(str, range(self.asked.result_count)))
                return Slot(written.name, kind, Role.OUTPUT, is_pointer, indexes)
        return Slot(written.name, kind, role, is_pointer)

    @cached_property
    def slots(self) -> list[Slot]:
        quantity, stated = self.asked.quantity, self.asked.signature
        own = self.heading.parameters
        count = len(passed_of([Declared(p.name, optional=p.has_default) for p in own], self.asked))
        written = (*self.constructor, *own[:count])
        plain = (p for p in written if "*" not in p.type and ("&" not in p.type or "const" in p.type))
        by_value = any(kind_of(self.text, p.type, self.given).holds is Holds.FLOAT for p in plain)
        slots = [self._slot(p, by_value, i) for i, p in enumerate(written)]
        numbers = [i for i, s in enumerate(slots) if s.kind.holds in (Holds.FLOAT, Holds.INTEGER)]
        inputs = [i for i in numbers if slots[i].role is not Role.OUTPUT]
        if stated and len(stated.arguments) in (len(inputs), len(slots)):  # the user has named them all
            named = inputs if len(stated.arguments) == len(inputs) else numbers
            return [s._replace(role=Role.ARGUMENT) if i in named else s for i, s in enumerate(slots)]
        has_array = any(s.role is Role.OUTPUT and s.is_pointer and s.kind.holds is Holds.FLOAT for s in slots)
        room = len(stated.arguments if stated else quantity.input_places)
        is_counted = has_array and any(s.role is Role.COUNT for s in slots)
        for i, slot in enumerate(slots):
            if slot.role is Role.COUNT and not has_array:
                slots[i] = slot = slot._replace(role=Role.ARGUMENT)
            if slot.role is Role.ARGUMENT and (room := room - 1) < 0:
                slots[i] = slot._replace(role=Role.SETTING)
            if slot.role is Role.OUTPUT and is_counted and slot.is_pointer and slot.kind.holds is Holds.FLOAT:
                slots[i] = slot._replace(indexes=("n",))
        return slots

    @property
    def is_readable(self) -> bool:
        has_result = bool(_floats_in(self.returned, ""))
        has_result = has_result or any(slot.role is Role.OUTPUT for slot in self.slots)
        return has_result and all(
            slot.kind.holds in (_OUTPUTS if slot.role is Role.OUTPUT else _INPUTS) for slot in self.slots
        )

    @property
    def is_plain(self) -> bool:
        only_numbers = all(slot.role is Role.ARGUMENT for slot in self.slots) and self.returned.holds is Holds.FLOAT
        return only_numbers and not self.heading.needs_object

    def _arguments_of(self, template: Sequence[Written]) -> str:
        needed = [self.given.get(p.name, "25") for p in template if not p.has_default]
        return f"<{', '.join(needed)}>" if template else ""

    @property
    def _home(self) -> str:
        owner, scope = self.heading.owner, "::".join(self.heading.scope)
        typed = re.search(r"<.*>(?=::$)", self.qualifier)
        return scope + (typed[0] if typed else self._arguments_of(owner.template if owner else ()))

    @property
    def _open_numbers(self) -> list[str]:
        """The parameters of templates that are numbers, and have no value."""
        template = (*(self.heading.owner.template if self.heading.owner else ()), *self.heading.template)
        return [p.name for p in template if p.name not in self.given and not p.has_default]

    def _setting(self, place: int, slot: Slot) -> str:
        """A value from a call in the file, or else a plausible one."""
        code = code_of(self.text)
        for call in re.finditer(rf"\b{re.escape(self.name)}\s*\(", code) if place >= 0 else ():
            passed = split_list(code[call.end() : closing(code, call.end() - 1)])
            if place < len(passed) and _LITERAL.fullmatch(passed[place]):
                return passed[place]
        is_integer = slot.kind.holds is Holds.INTEGER
        return parameter_names.EXAMPLE_TERMS if is_integer else parameter_names.plausible(slot.name) or "1"

    def _values(self, names: Sequence[str]) -> Iterator[list[str]]:
        """The ways to fill the parameters, with the name of a variable for each output."""
        quantity, left, choices = self.asked.quantity, iter(names), list[Sequence[str]]()
        order, is_counted = quantity.across.name, any(slot.role is Role.COUNT for slot in self.slots)
        for place, slot in enumerate(self.slots):
            name = slot.name.lower().strip("_")
            if slot.role is Role.ARGUMENT:  # an array starts from order 0, or from the order's fraction
                value, is_real = next(left), slot.kind.holds is Holds.FLOAT
                choices.append([(f"{order} - n" if is_real else "0") if is_counted and value == order else value])
            elif slot.role is Role.OUTPUT:
                is_taken = slot.name in ("", "n", "r", RESULT, self.name, *quantity.names)
                choices.append([f"out{place}" if is_taken else slot.name])
            elif slot.role is Role.COUNT:
                choices.append(["n" if "max" in name else "n + 1"])
            elif slot.role is Role.FLAG:
                choices.append(parameter_names.CODES if parameter_names.is_code(name) or name == _FROM_ONE else "01")
            else:
                choices.append([self._setting(place - len(self.constructor), slot)])
        return map(list, itertools.product(*choices))

    @property
    def _has_status(self) -> bool:
        """Whether it follows GSL, where any status but 0 is an error."""
        parts = [slot.kind.parts for slot in self.slots if slot.role is Role.OUTPUT]
        return self.returned.holds is Holds.INTEGER and (
            parts == [("{}.val", "{}.err")] or self.name.startswith("gsl_")
        )

    def _texts(self, names: Sequence[str], receiver: str) -> Iterator[str]:
        """A call for each value of a flag and each result. `receiver` has {} for the constructor's arguments."""
        order, template = self.asked.quantity.across.name, self.heading.template
        written = " ".join(p.type for p in self.heading.parameters)
        is_deduced = all(p.has_default or re.search(rf"\b{p.name}\b", written) for p in template)
        function = self.name + (self.template_arguments or ("" if is_deduced else self._arguments_of(template)))
        for values in self._values(names):
            before, passed, results = list[str](), list[str](), list[str]()
            for place, (slot, value) in enumerate(zip(self.slots, values, strict=True)):
                if slot.role is Role.OUTPUT:
                    size = "n + 2" if slot.indexes == ("n",) else len(slot.indexes)
                    zero = "{}" if self.language.has_classes else "{0}"
                    start = '__builtin_nan("")' if slot.kind.holds is Holds.FLOAT else zero
                    before.append(f"{slot.kind.spelling} {value}" + (f"[{size}];" if size else f" = {start};"))
                    passed.append(f"&{value}" if slot.is_pointer and not size else value)
                    for item in [f"{value}[{index}]" for index in slot.indexes] or [value]:
                        results += (
                            [] if _ERROR.fullmatch(slot.name) else _floats_in(slot.kind, item, self.asked.result_count)
                        )
                elif slot.is_pointer:
                    before.append(f"{slot.kind.spelling} in{place} = {value};")
                    passed.append(f"&in{place}")
                else:
                    passed.append(value)
            made, own = ", ".join(passed[: len(self.constructor)]), ", ".join(passed[len(self.constructor) :])
            call = f"{receiver.format(made)}{function}({own})"
            status = f"{calls.STATUS} = " if self._has_status else ""
            ends = [f"{RESULT} = {result};" for result in _floats_in(self.returned, call, self.asked.result_count)]
            for end in ends + [f"{status}{call}; {RESULT} = {result};" for result in results]:
                text = " ".join([*before, end])
                whole = f"({_INDEX.removesuffix(' n')}){order}" if f"{order} - n" in text else order
                text = f"{_INDEX} = {whole}; {text}" if re.search(r"(?<![.\w])n\b", text) else text
                yield text.removeprefix(f"{RESULT} = ").removesuffix(";") if text == end and end in ends else text

    @property
    def _choices(self) -> list[str]:
        """What the call cannot fill by itself."""
        open_slots = [s.name or s.kind.spelling for s in self.slots if s.role in (Role.SETTING, Role.FLAG)]
        return open_slots + self._open_numbers

    def _declare(self, receiver: str, *notes: str) -> Declaration:
        quantity, inputs = self.asked.quantity, list[Declared]()
        for slot in self.slots:
            if slot.role is Role.ARGUMENT:
                spelling = slot.kind.spelling
                known = calls.integer_of(spelling) if slot.kind.holds is Holds.INTEGER else Declared(ctype=spelling)
                is_macro = not self.heading.returns and not self.heading.is_old_style
                inputs.append((Declared() if is_macro else known)._replace(name=slot.name.strip("_")))
        signature, _, guessed = match(str(self.source), Declaration(tuple(inputs)), quantity, self.asked.signature)
        names = tuple(quantity.names[parameter.position] for parameter in signature.arguments)
        texts = list(self._texts(names, receiver))
        if not texts:
            raise InputError(f"{self.source} gives no float, double or long double; take its result with --call")
        if any(slot.role is Role.SETTING for slot in self.slots) or self._open_numbers:
            message = f"{self.source} needs a value for {', '.join(self._choices)}; give it in --call"
            raise UnclearCall(message, example=texts[0])
        if len(texts) > 1 or self.constructor or texts[0].startswith(_INDEX):
            texts += self._texts(names[::-1], receiver) if guessed and len(names) == 2 else ()
            raise UnclearCall(
                f"{self.source} has no single result for given arguments; say which is meant with --call", texts
            )
        call, asked = WrittenCall(texts[0], names), self.asked._replace(signature=signature)
        made = calls.declare(self.language, self.source, call, asked)
        parameters = (
            p._replace(name=own.name, limits=own.limits or p.limits)
            for p, own in zip(made.parameters or (), inputs, strict=True)
        )
        if self.returned.holds is Holds.INTEGER and not self._has_status:
            notes += ("the integer that it returns is ignored",)
        if self.has_rivals or self.heading.template or (self.heading.owner and self.heading.owner.template):
            types = ", ".join(slot.kind.spelling for slot in self.slots)
            notes += (f"{self.name}({types}) is judged; --dtype chooses among overloads and a template's types",)
        return made._replace(parameters=tuple(parameters), notes=(*notes, *made.notes))

    def declare(self) -> Declaration:
        home, title = self._home, "".join(self.heading.scope[-1:])
        if not self.heading.needs_object:
            return self._declare(f"{home}::" if home else "")
        found = [h for h in self.language.declarations(self.text, title) if h.scope == self.heading.scope]
        lists = [tuple(p for p in h.parameters if not p.has_default) for h in found if "~" not in h.returns]
        lists = sorted((way for way in lists if not any(title in p.type for p in way)), key=len)
        if not needs_state(self.text, self.name, self.heading):  # a constructor may be slow, or lie in another file
            note = f"it uses none of the data of {home}, so it is called with no object, and no constructor runs"
            return self._declare(_NO_OBJECT.format(home), note)
        if not lists or not lists[0]:
            return self._declare(f"{home}().", f"it is called on a new {home}(), made with no arguments")
        example = (
            f"{home}({', '.join(p.name or p.type for p in lists[0])}).{self.name}({self.asked.quantity.along.name})"
        )
        for way in lists:
            if (shape := replace(self, constructor=way)).is_readable:
                return shape._declare(f"{home}({{}}).")
        raise UnclearCall(f"{self.source} needs an object of {home}; make one in --call", example=example)


def _floats_in(kind: Kind, whole: str, count: int = 0) -> list[str]:
    """An expression for each float that may be the result. An estimate of the error is none.
    A list holds `count` results, or else one for each order."""
    items = tuple(f"{{}}.at({i})" for i in range(count) or "n")
    parts = {Holds.FLOAT: ("{}",), Holds.LIST: items}.get(kind.holds, kind.parts)
    return [part.format(whole) for part in parts if not _ERROR.fullmatch(part)]


def _macro(language: calls.Dialect, source: Source) -> list[Heading]:
    recipe = language.compiling(source, "")
    found = re.search(rf"^#define {source.function}\((.*?)\)", recipe.run([*recipe.arguments, "-E", "-dM"]), re.M)
    return [Heading((), tuple(Written(name, "auto") for name in split_list(found[1])), None)] if found else []


def _merged(heading: Heading, found: Sequence[Heading]) -> Heading:
    """With the body and the parameters' names of its definition, and the defaults of its declaration."""
    types = [p.type.replace(" ", "") for p in heading.parameters]
    for other in found:
        is_same = [p.type.replace(" ", "") for p in other.parameters] == types and other.scope[-1:] == heading.scope[
            -1:
        ]
        if is_same and other.body is not None:
            pairs = zip(heading.parameters, other.parameters, strict=True)
            return heading._replace(
                parameters=tuple(p._replace(name=q.name or p.name) for p, q in pairs), body=other.body
            )
    return heading


def shape_of(language: calls.Dialect, source: Source, asked: Asked) -> Shape | None:
    """Of the overload that is simplest to call. None if the text does not tell which function is meant, or how."""
    if not (parts := NAME.fullmatch(source.function)):
        return None
    qualifier, typed = parts[1], parts[3] or ""
    text, name = language.preprocessed(source, parts[2])
    found = language.declarations(text, name)
    if all(h.scope[-1:] == (name,) for h in found) and re.search(rf"(struct|class)\s+{name}\b", text):  # a functor
        qualifier, name, typed = f"{qualifier}{name}{typed}::", CALL_OPERATOR, ""
        found = language.declarations(text, name)
    found = found or (_macro(language, source) if source.function.isidentifier() else [])
    scope = tuple(re.findall(r"\w+", re.sub(r"<.*>", "", qualifier)))
    meant = [h for h in found if not h.is_qualified and h.scope[max(len(h.scope) - len(scope), 0) :] == scope]
    meant = [h for h in meant if h.scope == scope] or outside_std(meant)
    if len({h.scope for h in meant}) != 1:
        return None
    if not language.has_classes:
        meant = [max(meant, key=lambda h: (h.body is not None, len(h.parameters)))]
    shapes = [Shape(language, source, asked, text, name, _merged(h, found), qualifier, typed) for h in meant]
    wanted = harness.wanted_floats(asked)

    def difficulty(shape: Shape) -> tuple[bool, int, int, int]:
        floats = [wanted.index(slot.kind.spelling) for slot in shape.slots if slot.kind.holds is Holds.FLOAT]
        others = sum(slot.role is not Role.ARGUMENT for slot in shape.slots)
        return not shape.is_plain, others, max(floats, default=0), -len(shape.slots)

    best = min((shape for shape in shapes if shape.is_readable), key=difficulty, default=None)
    has_rivals = len({tuple(p.type for p in shape.heading.parameters) for shape in shapes}) > 1
    return best and replace(best, has_rivals=has_rivals, has_unread_rivals=not all(s.is_readable for s in shapes))
