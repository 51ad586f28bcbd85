"""From the heading of a Rust function to the text of a call that gives one number."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from verify.candidates.compiled.c.text import split_list
from verify.candidates.compiled.rust.text import Item, closing, generics_of, last_name
from verify.candidates.languages import parameter_names
from verify.candidates.languages.declarations import Declaration, Declared, UnclearCall
from verify.candidates.languages.language import Asked
from verify.candidates.languages.matching import match
from verify.errors import InputError

INTEGER = r"[iu](?:8|16|32|64|128|size)"
_SEQUENCE = re.compile(r"Vec<(.*)>|\[([^;]*)(?:; ?(\w+))?\]")
_MOST_ITEMS = 8  # of an array of fixed length that are offered as readings


class Shape(NamedTuple):
    text: str  # an expression
    parameters: tuple[tuple[str, Declared], ...]  # the variable of each; its spelling is "_" if it is to be inferred
    notes: tuple[str, ...] = ()


class _Reader:
    def __init__(self, function: Item, real: str, stated: str | None) -> None:
        self.function, self.real, self.items = function, real, list(function.lineage[0].walk())
        generics, rest = generics_of(function.heading.partition(f"fn {function.name}")[2])
        end = closing(rest, rest.index("("))
        self.parameters = split_list(re.sub(r"'\w+ ?|#\[.*?\]", "", rest[rest.index("(") + 1 : end]))
        self.returns = re.split(r"\bwhere\b", rest[end + 1 :])[0].strip(" ;").removeprefix("->").strip()
        owner = function.parent
        outer, self.trait, self.type = owner.implements if owner and owner.kind == "impl" else ([], "", "")
        if owner and owner.kind == "trait":
            outer = generics_of(owner.heading.partition(f"trait {owner.name}")[2])[0]
            self.trait, self.type = owner.name + (f"<{', '.join([real] * len(outer))}>" if outer else ""), real
        self.constants = [g for g in generics if g.startswith("const ")]
        self.types = dict(self._chosen(g, rest) for g in (*outer, *generics))
        own = [self.types[last_name(g.partition(":")[0])] for g in generics]
        self.types |= dict(
            zip((last_name(g.partition(":")[0]) for g in generics), split_list((stated or "")[1:-1]), strict=False)
        )
        self.trait, self.type = self.concrete(self.trait), self.concrete(self.type)
        self.types["Self"] = self.type
        start = f"<{self.type} as {self.trait}>::" if self.trait else f"<{self.type}>::" if self.type else ""
        turbofish = stated or (f"<{', '.join(own)}>" if own else "")
        self.callee = start + function.name + (f"::{turbofish}" if turbofish else "")
        self.is_guess = not stated and bool(own or outer or self.trait) and real in self.callee

    def _chosen(self, generic: str, rest: str) -> tuple[str, str]:
        name = last_name(generic.partition(":")[0])
        is_integer = re.search(rf"\b{name} ?:[^,]*\b(PrimInt|Integer|Into<{INTEGER}>)", f"{generic}, {rest}")
        return name, "30" if generic.startswith("const ") else "i32" if is_integer else self.real

    def concrete(self, text: str) -> str:
        return re.sub(r"\w+", lambda word: self.types.get(word[0], word[0]), text)

    def definition(self, name: str, kind: str) -> Item | None:
        found = [item for item in self.items if item.kind == kind and item.name == last_name(name)]
        return min(found, key=lambda item: item.module is not self.function.module, default=None)

    def plain(self, text: str) -> str:
        """With generics and simple aliases written out."""
        text = self.concrete(text.strip())
        alias = self.definition(text, "type") if text.isidentifier() else None
        return alias.code.partition("=")[2].strip(" \n;") if alias else text

    def receiver(self) -> tuple[str, bool]:
        """A value of its type, and whether that needed no choice of ours."""
        name, struct = last_name(self.type), self.definition(self.type, "struct")
        impls = [item for item in self.items if item.kind == "impl" and item.name == name]
        new = next((_Reader(f, self.real, None) for i in impls for f in i.children if f.name == "new"), None)
        unwrapped = new.unwrapped()[0] if new else ""
        if new and not new.parameters:
            return f"<{self.type}>::new(){unwrapped}", True
        if struct and re.search(r"\w ?;", struct.heading):
            return name, True
        derives = struct and re.search(r"\bDefault\b", "".join(a for a in struct.attributes if a.startswith("derive")))
        if derives or any(last_name(item.implements[1]) == "Default" for item in impls):
            return f"<{self.type}>::default()", True
        values = ("1" if re.search(rf"\b{INTEGER}$", p) else "1.0" for p in (new.parameters if new else ()))
        return f"<{self.type}>::new({', '.join(values)}){unwrapped}", False

    def unwrapped(self) -> tuple[str, str]:
        """What takes its value out of a Result or an Option, and the type of that."""
        returns = self.plain(self.returns)
        if not (wrapper := re.fullmatch(r"[\w:]*(Result|Option)<(.*)>", returns)):
            return "", returns
        return ".unwrap()" if wrapper[1] == "Option" else ".ok().unwrap()", self.plain(split_list(wrapper[2])[0])

    def parts(self, kind: str, order: str | None, length: int) -> list[str]:
        """What may follow a value of this type to give a float. A slice or a Vec has `length` of them."""
        if sequence := _SEQUENCE.fullmatch(kind):
            count = int(sequence[3]) if (sequence[3] or "").isdecimal() else length
            indices = [*([f"{order} as usize"] if order else []), *range(min(count, _MOST_ITEMS))]
            return [f"[{index}]" for index in indices]
        struct = self.definition(kind, "struct")
        if kind.startswith("("):
            fields = split_list(kind[1:-1])
        elif struct and (body := re.search(r"[({](.*)[)}]", struct.code.partition("struct")[2], re.DOTALL)):
            fields = split_list(re.sub(r"#\[.*?\]|\bpub\b(\(.*?\))?", "", body[1]))
        else:
            return [""] if kind and kind != "bool" and not re.fullmatch(INTEGER, kind) else []
        named = (re.fullmatch(r"(?:(\w+) ?:(?!:))?(.*)", field.strip(), re.DOTALL) for field in fields)
        return [f".{m[1] or i}" for i, m in enumerate(named) if m and re.fullmatch(r"f32|f64|[A-Z]", self.plain(m[2]))]


def _variables(name: str, inputs: Sequence[Declared], asked: Asked) -> list[str]:
    """The quantity's name for each parameter."""
    signature = match(name, Declaration(tuple(inputs)), asked.quantity, asked.signature)[0]
    return [asked.quantity.names[parameter.position] for parameter in signature.arguments]


def shape_of(name: str, function: Item, real: str, stated: str | None, asked: Asked) -> Shape:
    """`stated` is the user's generic arguments, in angle brackets."""
    reader, notes = _Reader(function, real, stated), list[str]()
    inputs: list[Declared] = []
    slots: list[list[str]] = []  # the choices for each argument, in which "{0}" is the first input
    outputs: list[tuple[str, str]] = []  # the variable and the type of each
    needed = [constant.split()[1].rstrip(":") for constant in reader.constants if not stated]
    takes_all = asked.signature is not None and len(asked.signature.arguments) == len(reader.parameters)
    for parameter in reader.parameters:
        pattern, _, written = parameter.partition(":")
        title = last_name(pattern)
        written = written or re.sub(r"\bself\b", "Self", pattern.removeprefix("mut "))
        borrow, kind = re.findall(r"(?s)\s*(&\s*mut |\*mut |&|)(.*)", written)[0]
        kind, place = reader.plain(kind), f"{{{len(inputs)}}}"
        is_integer, sequence = bool(re.fullmatch(INTEGER, kind)), _SEQUENCE.fullmatch(kind)
        if title == "self" and kind not in ("f32", "f64"):
            value, is_sure = reader.receiver()
            slots.append([borrow + value])
            notes.append(f"it is called on {value}")
            needed += [] if is_sure else [f"a {reader.type}"]
        elif "mut" in borrow:
            outputs.append((f"out_{title}", kind))
            slots.append([f"&mut out_{title}"])
        elif kind == "bool":
            slots.append(["false", "true"])
        elif (example := parameter_names.plausible(title)) and not takes_all:
            slots.append([example])
            needed.append(title)
        elif kind.startswith("Option<"):
            slots.append(["None"])
            notes.append(f"{title} is None")
        elif len(inputs) == len(asked.quantity.arguments):
            slots.append([parameter_names.EXAMPLE_TERMS if is_integer else "1.0"])
            needed.append(title)
        else:
            slots.append([borrow + (f"[{place}]" + (".to_vec()" if sequence[1] else "") if sequence else place)])
            spelling = real if kind.startswith("impl ") else kind if is_integer or kind in ("f32", "f64") else "_"
            inputs.append(Declared("x" if title == "self" else title, "int" if is_integer else "", spelling=spelling))
    order = next((f"{{{i}}}" for i, p in enumerate(inputs) if p.ctype), None)
    (unwrap, returned), length = reader.unwrapped(), asked.result_count or 1
    before = ""
    for variable, kind in outputs:
        sequence = _SEQUENCE.fullmatch(kind)
        start = (
            f"vec![0.0; {order or 0} as usize + {max(length, 2)}]"
            if sequence and not sequence[3]
            else "Default::default()"
        )
        before += f"let mut {variable}{'' if 'vec!' in start else f': {kind}'} = {start}; "
    texts = []
    for arguments in itertools.product(*slots):
        call = f"{reader.callee}({', '.join(arguments)})"
        for part in reader.parts(returned, order, length):
            value = call + (unwrap + part if part else "")
            texts.append(f"{{{{ {before}{value} }}}}" if before else value)
        for variable, kind in outputs:
            texts += [
                f"{{{{ {before}{call}{unwrap}; {variable}{part} }}}}" for part in reader.parts(kind, order, length)
            ]
    if not texts:
        raise InputError(f"{name} gives no f32 or f64; say how to get one with --call")
    if needed or len(texts) > 1:
        readings = [text.format(*_variables(name, inputs, asked)) if inputs else text.format() for text in texts]
        if needed:
            raise UnclearCall(f"{name} also needs {' and '.join(needed)}; give that with --call", example=readings[0])
        raise UnclearCall(f"{name} can be called in several ways; choose one with --call", readings)
    variables = [f"verify_{i}" for i in range(len(inputs))]
    notes += [f"{reader.callee} is judged; --dtype chooses the type"] if reader.is_guess else []
    if outputs or reader.parts(returned, order, length) != [""]:
        notes.append(f"it is called as {texts[0].format(*(p.name for p in inputs))}")
    return Shape(texts[0].format(*variables), tuple(zip(variables, inputs, strict=True)), tuple(notes))
