"""What a type in preprocessed C or C++ holds, as far as its text and its typedefs tell.
This only proposes a call. The compiler then checks it, so a misreading costs a refusal and never a digit."""

from __future__ import annotations

import re
from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple

from verify.candidates.compiled.c.text import closing, code_of, fields, split_list
from verify.candidates.signature import FLOAT_TYPES

_NO_TYPE = re.compile(
    r"\b(const|volatile|(?:__)?restrict(?:__)?|static|extern|(?:__)?inline(?:__)?|constexpr|virtual|typename|struct|"
    r'class|mutable|__extension__)\b|[*&]|""'
)
_INTEGER = re.compile(r"(?:(?:unsigned|signed|long|short|int|char|(?:std::)?size_t)\s*)+")
_GROUP = re.compile(r"(?:::)?(?:std::)?(pair|tuple|array|optional|complex|vector)\s*<(.*)>")
_ONLY_PART = {"optional": "{}.value()", "complex": "{}.real()"}
MOST_ALIASES = 8  # a longer chain of typedefs is taken for a circle


class Holds(Enum):
    FLOAT = auto()
    INTEGER = auto()
    TRUTH = auto()
    LIST = auto()  # a std::vector of floats
    PARTS = auto()  # a struct, a pair or their like
    OTHER = auto()


class Kind(NamedTuple):
    holds: Holds
    spelling: str  # without qualifiers, stars and typedefs
    parts: tuple[str, ...] = ()  # an expression for each float in it, with {} for the whole


def _parts(text: str, start: int, given: Mapping[str, str]) -> tuple[str, ...]:
    plain = (p for p in fields(text, start) if "*" not in p.type)
    return tuple(f"{{}}.{p.name}" for p in plain if kind_of(text, p.type, given, deep=False).holds is Holds.FLOAT)


def kind_of(text: str, written: str, given: Mapping[str, str], deep: bool = True) -> Kind:
    """`given` has the types that stand for a template's parameters."""
    code = code_of(text)
    written = re.sub(r"\w+", lambda word: given.get(word[0], word[0]), written)
    spelling = first = " ".join(_NO_TYPE.sub(" ", written).split())
    for _ in range(MOST_ALIASES):
        if spelling in FLOAT_TYPES:
            return Kind(Holds.FLOAT, spelling)
        if spelling in ("bool", "_Bool"):
            return Kind(Holds.TRUTH, spelling)
        if spelling == "char" and "*" in written:  # text
            break
        if _INTEGER.fullmatch(spelling):
            return Kind(Holds.INTEGER, spelling)
        if deep and (group := _GROUP.fullmatch(spelling)):
            items = split_list(group[2])
            floats = [i for i, item in enumerate(items) if kind_of(text, item, given, False).holds is Holds.FLOAT]
            if group[1] == "vector":
                return Kind(Holds.LIST if floats else Holds.OTHER, spelling)
            if group[1] == "array" and floats and items[-1].isdigit():
                floats = list(range(int(items[-1])))
            parts = [_ONLY_PART.get(group[1], f"std::get<{i}>({{}})") for i in floats]
            return Kind(Holds.PARTS, spelling, tuple(parts))
        name = spelling.partition("<")[0].rpartition("::")[2].strip()
        if not name.isidentifier() or name == "void":
            break
        if deep and (struct := re.search(rf"(?:struct|class)\s+{name}\s*\{{", code)):
            inner = dict.fromkeys(re.findall(r"(?:class|typename) (\w+)", code[: struct.start()][-80:]), "double")
            is_c = first == name and re.search(r"\bstruct\b", written)
            spelling = f"struct {first}" if is_c else first
            return Kind(Holds.PARTS, spelling, _parts(text, struct.end() - 1, {**inner, **given}))
        if deep and re.search(rf"\}}\s*{name}\s*;", code):
            for struct in re.finditer(r"typedef\s+struct\s*\w*\s*\{", code):
                if re.compile(rf"\}}\s*{name}\s*;").match(code, closing(code, struct.end() - 1)):
                    return Kind(Holds.PARTS, first, _parts(text, struct.end() - 1, given))
        aliases = re.findall(rf"typedef\s+([^;{{}}*]+?)\s+{name}\s*;|using\s+{name}\s*=([^;*]+);", code)
        if not aliases:
            break
        meant = re.sub(r"\w+", lambda word: given.get(word[0], word[0]), "".join(aliases[-1]))
        spelling = " ".join(_NO_TYPE.sub(" ", meant).split())
    return Kind(Holds.OTHER, first)
