"""What the text of a MATLAB or Octave file says: its functions, their parameters, and the names that it uses."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path

from verify.candidates.once import once
from verify.errors import InputError

# A quote directly after a value transposes it.
_NOT_CODE = re.compile(
    r"""^[ \t]*[%#]\{[ \t]*\n(?s:.*?)^[ \t]*[%#]\}[ \t]*$|[%#].*|\.\.\..*\n?"""
    r"""|(?P<text>(?<![\w)\]}.'"])'(?:[^'\n]|'')*'|"(?:[^"\\\n]|\\.)*"|"[^"\n]*")""",
    re.MULTILINE,
)
_TOKEN = re.compile(r"[(\[{]|[)\]}]|(?<![\w.])[A-Za-z_]\w*")
_OPENERS = ("function", "classdef", "if", "for", "parfor", "while", "switch", "try", "do", "unwind_protect", "spmd")
_SECTIONS = ("properties", "methods", "events", "enumeration")  # keywords only directly within a class
_CLOSERS = {"end", "until", "end_try_catch", "end_unwind_protect", "endarguments"}
_CLOSERS |= {f"end{word}" for word in (*_OPENERS, *_SECTIONS)}
_HEAD = re.compile(r"function\b[ \t]*(?:(\[[^\]]*\]|\w+)[ \t]*=[ \t]*)?([\w.]+)[ \t]*(?:\(([^)]*)\))?")
_NARGIN = re.compile(r"\bnargin\s*(?:\(\s*\))?\s*(<=|>=|==|<|>)\s*(\d+)(?![\d\s),;]*(?:error|print_usage|help)\b)")
_DEFAULT = re.compile(r"^[ \t]*([\w.]+)[^=\n]*=(?!=)(.*)", re.MULTILINE)
_ASSIGNED = re.compile(r"(\[[\w\s,~]*\]|\w+)\s*=(?!=)|@\s*(\([^)]*\))")


class FileKind(Enum):
    FUNCTION = auto()
    SCRIPT = auto()
    CLASS = auto()


@dataclass
class Block:
    keyword: str
    start: int
    parent: Block | None
    stop: int = 0  # after the word that ends it; 0 if none does


@dataclass
class Function:
    name: str
    outputs: list[str]
    parameters: list[str]  # with "=" after an optional one
    block: Block
    is_static: bool = False
    is_nested: bool = False


@dataclass
class MatlabFile:
    """Places count bytes, as Octave's do."""

    path: str
    text: str
    code: str  # the text with spaces for its comments and for what its strings hold
    strings: set[str]
    blocks: list[Block]
    functions: list[Function] = field(default_factory=list)

    @property
    def kind(self) -> FileKind:
        first = re.match(r"\s*(\w*)", self.code)
        return {"function": FileKind.FUNCTION, "classdef": FileKind.CLASS}.get(
            first[1] if first else "", FileKind.SCRIPT
        )

    @property
    def ends_functions(self) -> bool:
        return all(function.block.stop for function in self.functions)

    def names(self) -> set[str]:
        """All that may name a function of another file, with the packages before it."""
        own = {function.name for function in self.functions}
        own |= {word.rstrip("=") for function in self.functions for word in (*function.outputs, *function.parameters)}
        own |= {word for found in _ASSIGNED.finditer(self.code) for word in re.findall(r"\w+", found[0])}
        return {name for name in names_in(self.code) if name.partition(".")[0] not in own}

    def defaults(self, block: Block) -> list[tuple[str, str]]:
        """The parameters of an `arguments` block that have a default, and the text of each default."""
        found = _DEFAULT.finditer(self.code, block.start + len(block.keyword), block.stop)
        return [(each[1], self.text[each.start(2) : each.start(2) + len(each[2].rstrip())].strip()) for each in found]


def names_in(code: str) -> set[str]:
    return set(re.findall(r"(?<![\w.])[A-Za-z]\w*(?:\.[A-Za-z]\w*)*", code))


def _blank(found: re.Match[str]) -> str:
    return f"'{' ' * (len(found[0]) - 2)}'" if found["text"] else " " * len(found[0])


def _blocks(code: str) -> list[Block]:
    blocks, depth = list[Block](), 0
    inner: Block | None = None
    for token in _TOKEN.finditer(code):
        word, within = token[0], inner.keyword if inner else ""
        depth = max(0, depth + (word in "([{") - (word in ")]}"))
        if depth:
            continue
        is_arguments = word == "arguments" and re.match(r"[ \t]*(\(\w+\))?[ \t]*\n", code[token.end() :])
        if word in _OPENERS or (word in _SECTIONS and within == "classdef") or (is_arguments and within == "function"):
            if not re.match(r"[ \t]*=(?!=)", code[token.end() : token.end() + 20]):  # MATLAB has variables named `do`
                blocks.append(inner := Block(word, token.start(), inner))
        elif word in _CLOSERS and inner:
            inner.stop, inner = token.end(), inner.parent
    return blocks


def _parameters(file: MatlabFile, block: Block, listed: str) -> list[str]:
    """A parameter is optional if it has a default, or the function asks whether it was given."""
    stop = next((b.start for b in file.blocks if b.keyword == "function" and b.start > block.start), len(file.code))
    parts = [part.strip() for part in listed.split(",") if part.strip()]
    names = [part.partition("=")[0].strip() for part in parts]
    optional = {name for name, part in zip(names, parts, strict=True) if "=" in part}
    optional |= set(re.findall(r"""\bexist\s*\(\s*['"](\w+)""", file.text[block.start : stop]))
    for inner in file.blocks:
        if inner.keyword == "arguments" and inner.parent is block:
            optional |= {name.partition(".")[0] for name, _ in file.defaults(inner)}
    counts = [int(n) - (sign in ("<", ">=")) for sign, n in _NARGIN.findall(file.code, block.start, stop)]
    least = min(
        [count for count in counts if count > 0]
        + [i for i, name in enumerate(names) if name in optional]
        + [len(names)]
    )
    return [f"{name}=" if i >= least else name for i, name in enumerate(names) if name != "varargin"]


@once
def read(path: str) -> MatlabFile:
    try:
        text = Path(path).read_bytes().decode("latin-1").replace("\r", " ")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    text = re.sub("^\xef\xbb\xbf", "   ", text)  # the mark of UTF-8
    code = _NOT_CODE.sub(_blank, text)
    strings = {found["text"][1:-1] for found in _NOT_CODE.finditer(text) if found["text"]}
    file = MatlabFile(path, text, code, strings, _blocks(code))
    for block in file.blocks:
        if block.keyword == "function" and (head := _HEAD.match(code, block.start)):
            above = block.parent
            attributes = code[above.start :].partition("\n")[0] if above and above.keyword == "methods" else ""
            is_static = bool(re.search(r"(?<!~)\bStatic\b(?!\s*=\s*false)", attributes))
            is_nested = bool(above and above.keyword == "function" and above.stop)
            outputs, parameters = re.findall(r"\w+", head[1] or ""), _parameters(file, block, head[3] or "")
            file.functions.append(Function(head[2], outputs, parameters, block, is_static, is_nested))
    return file
