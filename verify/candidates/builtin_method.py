"""A built-in float method as a candidate."""

from __future__ import annotations

from functools import cache
from pathlib import Path

from verify.array_types import Floats
from verify.candidates.base import Candidate, Ran, Results
from verify.candidates.digests import files_digest
from verify.methods import registry
from verify.version import __version__


@cache
def _methods() -> Ran:
    """Read once, as the methods are imported once."""
    folder = Path(registry.__file__).parent
    return Ran(str(folder), __version__, files_digest(folder.glob("*.py")))


class MethodCandidate(Candidate):
    def __call__(self, *columns: Floats) -> Results:
        value, terms = registry.evaluate(self.spec.target, self.spec.quantity, *columns)
        results = Results.of(value, self.spec.fmt)
        results.terms = terms
        return results

    def ran(self) -> Ran:
        return _methods()
