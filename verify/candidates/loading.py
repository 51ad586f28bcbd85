"""The kinds of candidate, and loading one in this process."""

from __future__ import annotations

import os
from dataclasses import replace
from pkgutil import resolve_name

from verify.array_types import Floats
from verify.candidates.base import Candidate, CandidateKind, Results, Spec, Wrapper
from verify.candidates.digests import StaleError
from verify.candidates.languages import get_language
from verify.candidates.results.notes import Topic
from verify.candidates.workers.float_state import InOwnState
from verify.errors import InputError

# Each is imported only when it is needed, since a worker starts for every audit.
KINDS = {
    CandidateKind.METHOD: "verify.candidates.builtin_method:MethodCandidate",
    CandidateKind.PYTHON: "verify.candidates.python.function:PythonCandidate",
    CandidateKind.LIBRARY: "verify.candidates.compiled.shared_library:LibraryCandidate",
    CandidateKind.COMPILED: "verify.candidates.compiled.loop:LoopCandidate",
    CandidateKind.COMMAND: "verify.candidates.programs.command:CommandCandidate",
    CandidateKind.OTHER_PYTHON: "verify.candidates.python.other_python:OtherPython",
    CandidateKind.SOURCE: "verify.candidates.languages:load",
}
# Our own methods need no worker, and the others are processes already.
NEED_NO_WORKER = (CandidateKind.METHOD, CandidateKind.COMMAND, CandidateKind.OTHER_PYTHON)
HAS_WORKERS = os.name == "posix"
_GRADIENT = "verify.candidates.python.gradient:GradientCandidate"
_ISOLATED = "verify.candidates.workers.isolation:Isolated"


def needs_worker(spec: Spec) -> bool:
    if spec.kind == CandidateKind.SOURCE and not spec.built:
        return not get_language(spec.target.language).own_process
    return spec.kind not in NEED_NO_WORKER


def load_here(spec: Spec) -> Candidate:
    def load() -> Candidate:
        kind = CandidateKind.COMPILED if spec.built else spec.kind  # its language has done its part
        return resolve_name(_GRADIENT if spec.grad else KINDS[kind])(spec)

    return InOwnState(spec, load) if needs_worker(spec) else load()


class _Noted(Wrapper):
    """A candidate with something to say, such as that it runs elsewhere than was asked."""

    def __init__(self, inner: Candidate, note: str, topic: str = "process") -> None:
        super().__init__(inner.spec)
        self.inner, self.note, self.topic = inner, note, topic

    def __call__(self, *columns: Floats) -> Results:
        results = self.inner(*columns)
        results.notes[self.topic] = self.note
        return results


def load(spec: Spec) -> Candidate:
    """The candidate, in a worker process if the spec asks for one, or if this process holds older code
    that it cannot drop. The caller closes it."""
    candidate = _load(spec)
    try:
        spec.tree.refuse_strays(spec.name, candidate.files())
    except BaseException:
        candidate.close()
        raise
    for topic, note in ((Topic.PROJECT, spec.used), (Topic.GUESSED_CALL, "; ".join(spec.notes))):
        candidate = _Noted(candidate, note, topic) if note else candidate
    return candidate


def _load(spec: Spec) -> Candidate:
    if spec.kind == CandidateKind.COMMAND and not HAS_WORKERS:
        raise InputError("a program can be a candidate only on a POSIX system; give a file of its results instead")
    if spec.isolate and needs_worker(spec):
        if HAS_WORKERS:
            return resolve_name(_ISOLATED)(spec)
        return _Noted(load_here(spec), "this system has no worker processes, so a crash or a hang would end the run")
    try:
        return load_here(spec)
    except StaleError as stale:
        if not HAS_WORKERS:
            raise
        note = f"it ran in a fresh worker process, since this one holds another version of {stale.args[0]}"
        return _Noted(resolve_name(_ISOLATED)(replace(spec, isolate=True)), note)
