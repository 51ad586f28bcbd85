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
        address = getattr(target, "address", None) if self is CandidateKind.OTHER_PYTHON else target
        return (
            address if self in (CandidateKind.PYTHON, CandidateKind.OTHER_PYTHON) and isinstance(address, str) else None
        )
