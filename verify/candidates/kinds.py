"""The ways in which a candidate can be run."""

from enum import StrEnum


class CandidateKind(StrEnum):
    """Checkpoints store these values."""

    METHOD = "method"  # one of our float methods
    PYTHON = "python"
    OTHER_PYTHON = "elsewhere"
    SOURCE = "source"  # a function in a file of another language
    LIBRARY = "library"  # a symbol in a shared library
    COMPILED = "compiled"  # a short name for a C++ library of headers
    COMMAND = "command"
    RESULTS = "results"  # a file, with no code to run

    def address(self, target: object) -> str | None:
        """The "module:function" or "file.py:function" of a Python function that is named by a string."""
        if self is CandidateKind.OTHER_PYTHON:
            return getattr(target, "address", None)
        return target if self is CandidateKind.PYTHON and isinstance(target, str) else None
