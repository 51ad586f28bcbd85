"""What the languages share whose code runs in an interpreter.

A driver's first answer has a field "parameter" for each name, with "=" after an optional one, and a field "call" for
each word that a snippet needs. With `source.call`, the function is the one that the driver makes of `call_settings`.

A driver that was started only to look, and whose first answer has the field "probe", is then sent one request of the
kind `Request.PROBE`. It calls the function once. If the result holds numbers but is none, it answers with a field
"pick" for each, as `shapes.py` describes them; the likeliest come first. Otherwise, as after an exception, it answers
with no field, or with "error" if the call lacks something that no point would give it.
A field "function" in the first answer says how the file's own scope names the function, if that is
not `source.function`.

The answer to a probe may also have a "note", or a "keyword" that the function requires.
"""

from __future__ import annotations

import contextlib
import shutil
from abc import abstractmethod
from pathlib import Path

from verify.candidates.base import Candidate, Spec
from verify.candidates.interpreted import shapes
from verify.candidates.interpreted.interpreter import PROBE_SECONDS, Fields, Interpreter, Launch
from verify.candidates.interpreted.served import Served
from verify.candidates.languages.declarations import (
    RESULT,
    Declaration,
    Declared,
    Source,
    UnclearCall,
    WrittenCall,
    declared_by,
)
from verify.candidates.languages.language import Asked, Language
from verify.candidates.languages.matching import match
from verify.candidates.once import once
from verify.candidates.workers.guarded import WARM_UP_SECONDS
from verify.errors import InputError, MissingToolchain


def call_settings(source: Source) -> dict[str, str]:
    """For a driver: the text, its variables with commas between, and whether it is "statements" that set y or an
    "expression". All are empty if there is no call."""
    if not source.call:
        return {"call": "", "names": "", "form": ""}
    form = "statements" if source.call.sets_result else "expression"
    return {"call": source.call.text, "names": ",".join(source.call.names), "form": form}


def as_called(source: Source) -> Source:
    """A declared source with the call that is really made: the user's, or the reading that `declare` took.
    `launch` is given this; a snippet asks for it."""
    return source._replace(call=source.declaration.reading or source.call)


class Scripted(Language):
    own_process = True
    program: str
    install: str  # the command that installs the program
    served: type[Served] = Served
    truths = ("false", "true")

    @abstractmethod
    def launch(self, source: Source, count: int) -> Launch:
        """For calls with `count` arguments; 0 if the function is only to be looked at."""

    def find_program(self, source: Source) -> str:
        if not (path := shutil.which(self.program)):
            raise MissingToolchain(f"{source} needs {self.program}, which is not installed: {self.install}")
        return path

    def declared(self, source: Source, asked: Asked, loaded: Fields) -> Declaration:
        """What the first answer says. The fields "note" and "used" are for the user."""
        names = source.call.names if source.call else loaded.get("parameter", ())
        parameters: tuple[Declared, ...] | None = declared_by(names) or None
        notes, call = tuple(loaded.get("note", ())), tuple(loaded.get("call", ()))
        return Declaration(parameters, notes=notes, call=call, used=loaded.get("used", [""])[0])

    def probed(self, declaration: Declaration, answer: Fields) -> Declaration:
        """With what the call at a mild point has shown."""
        if "error" in answer:
            raise InputError(answer["error"][0])
        return declaration._replace(notes=(*declaration.notes, *answer.get("note", ())))

    @once
    def declare(self, source: Source, asked: Asked) -> Declaration:
        name = str(source)
        with contextlib.closing(Interpreter(self.launch(source, 0), name)) as interpreter:
            declaration = self.declared(source, asked, interpreter.loaded)
            code = Path(source.path).read_text(errors="replace") if Path(source.path).is_file() else ""
            wording = shapes.Wording(interpreter.loaded.get("function", [source.function])[0], self.truths, code)
            if declaration.parameters and not source.call:
                shapes.refuse_surplus(name, declaration.parameters, asked, wording)
            signature = match(name, declaration, asked.quantity, asked.signature)[0]
            point, compiles = shapes.mild_point(asked.quantity), self.served.compiles
            answer = interpreter.probe(signature.arrange(point), WARM_UP_SECONDS if compiles else PROBE_SECONDS)
        if answer is None:
            return declaration
        declaration = self.probed(declaration, answer)._replace(warm_up=point if compiles else ())
        names = source.call.names if source.call else shapes.names_of(signature, asked.quantity)
        for keyword in answer.get("keyword", ()):
            given = f"{keyword}={(wording.choices(keyword) or [wording.example(keyword, len(names))])[0]}"
            raise UnclearCall(
                f"{name} also needs {keyword}", example=None if source.call else wording.call([*names, given])
            )
        picks = answer.get("pick")
        if picks and source.call and source.call.sets_result and len(signature.results) > 1:
            parts = [pick.replace(shapes.CALL, RESULT) for pick in picks if shapes.ORDER not in pick]
            raise UnclearCall(
                f"{name} returns several numbers", [f"{source.call.text}\n{RESULT} = {p};" for p in parts]
            )
        if not picks or (source.call and source.call.sets_result):
            return declaration
        is_order = [asked.quantity.arguments[parameter.position].is_order for parameter in signature.arguments]
        order = names[is_order.index(True)] if any(is_order) else None
        text = shapes.only_reading(name, f"({source.call.text})" if source.call else wording.call(names), picks, order)
        notes = (*declaration.notes, f"its result holds one number, which is taken as in: {text}")
        return declaration._replace(notes=notes, reading=WrittenCall(text, names))

    def load(self, spec: Spec) -> Candidate:
        return self.served(spec, self.launch(as_called(spec.target), len(spec.signature.arguments)))
