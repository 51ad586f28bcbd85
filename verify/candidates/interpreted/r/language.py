"""R: a function in a file, in base R or in an installed package."""

from __future__ import annotations

import json
import os
import re
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from verify.candidates.base import Results, Spec
from verify.candidates.interpreted.interpreter import Fields, Launch
from verify.candidates.interpreted.scripted import Scripted, as_called
from verify.candidates.interpreted.served import Served
from verify.candidates.languages.declarations import RESULT, Declaration, Source, WrittenCall
from verify.candidates.languages.language import Asked
from verify.candidates.python.portable.calling import Arrays, Style
from verify.errors import InputError

_DRIVERS = Path(__file__).parent
# The function failed on a single number, and was given the point twice.
_IN_PAIRS = Style(Arrays.NONE, one_order=False, one_point=False, jax=False)
_PLAIN_NAME = re.compile(r"[A-Za-z][\w.]*", re.ASCII)


class _Recipe(NamedTuple):
    """How the driver came by the function, in the fields of its first answer."""

    folder: list[str]
    step: list[str]  # lines that load the file and what it needs, in that folder
    reached: list[str]  # the function's name after them, if that is not the one that was given
    constant: list[str]
    scope: list[str]  # the installed package within which a call is made


def _text(text: str, quote: str = '"') -> str:
    return quote + re.sub(rf"[\\{quote}]", r"\\\g<0>", text) + quote


def _number(number: np.floating) -> str:
    """R reads decimals with more than one rounding, and so may miss by a bit. It reads hexadecimals exactly,
    if a subnormal one is written as a product."""
    x = float(number)
    if not np.isfinite(x) or (x.is_integer() and abs(x) < 2**53):
        return repr(x).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")
    return x.hex() if abs(x) >= 2.0**-1022 else f"{(x * 2.0**64).hex()} / 2^64"


def _split(source: Source) -> tuple[str, str]:
    """The function's name, and the constants in brackets after it."""
    name, bracket, constants = source.function.partition("(")
    return name.strip(), bracket + constants or "()"


def _reference(name: str, in_file: bool) -> str:
    parts = re.split(r"(\$)" if in_file else "(:::?)", name)
    return "".join(part if i % 2 or _PLAIN_NAME.fullmatch(part) else _text(part, "`") for i, part in enumerate(parts))


def _function(call: WrittenCall) -> str:
    body = f"{RESULT} <- NULL; {call.text}\n{RESULT}" if call.sets_result else call.text
    return f"function({', '.join(call.names)}) {{ {body}\n}}"


def _name(source: Source, recipe: _Recipe) -> str:
    return _reference(next(iter(recipe.reached), _split(source)[0]), bool(source.file))


def version() -> str | None:
    try:
        done = subprocess.run([R.program, "--version"], capture_output=True, text=True, check=False)
    except OSError:
        return None
    found = re.search(r"\d+(\.\d+)+", done.stdout + done.stderr)
    return found[0] if found else None


class _RCandidate(Served):
    def _read(self, fields: Fields, body: bytes) -> Results:
        results = super()._read(fields, body)
        if "pair" in fields:
            self.spec.styles.add(_IN_PAIRS)
            results.notes["pair"] = f"it was given a point twice in a vector where one number gave: {fields['pair'][0]}"
        return results


class R(Scripted):
    title = "R"
    program, install = "Rscript", "apt-get install r-base-core"
    served = _RCandidate
    truths = ("FALSE", "TRUE")

    def launch(self, source: Source, count: int) -> Launch:
        name, constants = _split(source)
        if not (name or source.call):
            raise InputError(f"{source.file or 'R:'} names no function; write {source.file or 'R'}:FUNCTION")
        settings = {
            "TITLE": source.file or "R",
            "FILE": source.path if source.file else "",
            "FOLDER": source.tree.folder or os.path.abspath(source.folder),
            "FUNCTION": name,
            "CONSTANTS": constants,
            "MADE": _function(source.call) if source.call else "",
            "DRIVERS": str(_DRIVERS),
            "COUNT": str(count),
        }
        environment = os.environ | source.tree.variables() | {f"VERIFY_R_{key}": text for key, text in settings.items()}
        return Launch((self.find_program(source), str(_DRIVERS / "serve.R")), (), environment)

    def declared(self, source: Source, asked: Asked, loaded: Fields) -> Declaration:
        recipe = _Recipe(*(loaded.get(key, []) for key in _Recipe._fields))
        name = _name(source, recipe)
        loaded["function"] = [f"(function(...) {name}(..., {', '.join(recipe.constant)}))" if recipe.constant else name]
        return super().declared(source, asked, loaded)._replace(call=(json.dumps(recipe),))

    def snippet(self, spec: Spec, arguments: Sequence[np.floating]) -> list[str]:
        source = as_called(spec.target)
        recipe = _Recipe(*json.loads(source.declaration.call[0]))
        lines, folder = ["# Rscript case.R"], os.path.relpath(recipe.folder[0])
        if source.file and folder != os.curdir:
            lines.append(f"setwd({_text(folder)})")
        lines += recipe.step
        name, numbers = _name(source, recipe), list(map(_number, arguments))
        constants = [re.sub(rf"^`({_PLAIN_NAME.pattern})`", r"\1", text) for text in recipe.constant]
        if source.call:
            name, constants = "audited", []
            lines += f"{name} <- {_function(source.call)}".split("\n")
            lines += [f"environment({name}) <- asNamespace({_text(package)})" for package in recipe.scope]
        call = f"{name}({', '.join([*numbers, *constants])})"
        if _IN_PAIRS in spec.styles:
            pairs = [f"rep({number}, 2)" for number in numbers]
            call = f"tryCatch({call}, error = function(e) {name}({', '.join([*pairs, *constants])})[1])"
        decimals = ", ".join(repr(float(x)).removesuffix(".0") for x in arguments)
        return [*lines, f"print({call}, digits = 17)" + (f"  # at {decimals}" if "0x" in "".join(numbers) else "")]
