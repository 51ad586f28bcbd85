"""Code that runs in this process, kept in the floating-point state that it chose."""

from __future__ import annotations

from collections.abc import Callable

from verify.array_types import Floats
from verify.candidates.base import Candidate, Ran, Results, Spec, Wrapper
from verify.environment import Chosen, State

# A library or a module sets its state only the first time that a process loads it.
_set_on_loading: dict[Ran, State] = {}


class InOwnState(Wrapper):
    def __init__(self, spec: Spec, load: Callable[[], Candidate]) -> None:
        super().__init__(spec)
        self.chosen = Chosen()
        before = self.chosen.habits()
        with self.chosen.in_force():
            self.inner = load()
        if self.chosen.habits() != before:
            _set_on_loading[self.ran()] = self.chosen.state
        self.chosen.state = _set_on_loading.get(self.ran(), self.chosen.state)

    def __call__(self, *columns: Floats) -> Results:
        with self.chosen.in_force():
            return self.inner(*columns)
