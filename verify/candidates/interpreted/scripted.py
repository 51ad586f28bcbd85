"""What the languages share whose code runs in an interpreter, and whose numbers are all doubles."""

from __future__ import annotations

import shutil
from abc import abstractmethod

from verify.candidates.base import Candidate, Spec
from verify.candidates.interpreted.interpreter import Launch, inspect
from verify.candidates.interpreted.served import Served
from verify.candidates.languages.declarations import Declaration, Source, declared_by
from verify.candidates.languages.language import Asked, Language
from verify.errors import InputError


class Scripted(Language):
    """Its driver's first answer has a field "parameter" for each name, with "=" after an optional one,
    and a field "call" for each word that a snippet needs."""

    own_process = True
    program: str
    install: str  # the command that installs the program
    served = Served

    @abstractmethod
    def launch(self, source: Source, count: int) -> Launch:
        """For calls with `count` arguments; 0 if the function is only to be looked at."""

    def find_program(self, source: Source) -> str:
        if not (path := shutil.which(self.program)):
            raise InputError(f"{source} needs {self.program}, which is not installed: {self.install}")
        return path

    def declare(self, source: Source, asked: Asked) -> Declaration:
        loaded = inspect(self.launch(source, 0), str(source))
        return Declaration(declared_by(loaded.get("parameter", ())) or None, call=tuple(loaded["call"]))

    def load(self, spec: Spec) -> Candidate:
        return self.served(spec, self.launch(spec.target, len(spec.signature.arguments)))
