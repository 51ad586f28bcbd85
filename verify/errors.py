"""The errors that a user can cause. The command line prints each as one line, with exit status 2."""

from __future__ import annotations

import importlib
from collections.abc import Iterable
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message names the cause and, where it can, the cure."""


class LimitError(InputError):
    """A valid question that lies past a stated limit."""


class BuildError(InputError):
    """A user's file does not compile or link."""


class MissingToolchain(InputError):
    """The compiler or interpreter of a language is not installed."""


class Refusal(InputError):
    """Bad input that another command would cure. The command line prints the user's own with `flags` added, and with
    the first word of `instead` replaced by the others."""

    def __init__(self, message: str, *flags: str, instead: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.flags, self.instead = flags, instead


class CheckError(ArithmeticError):
    """Two evaluations of one value disagree, so neither is given out."""


def unknown(what: str, name: object, known: Iterable[str], otherwise: str = "") -> InputError:
    """The error for a name that is not among `known`, with the nearest match."""
    import difflib

    choices = list(known)
    close = difflib.get_close_matches(str(name), choices, n=1)
    advice = f'did you mean "{close[0]}"?' if close else otherwise or "choose from " + ", ".join(choices)
    return InputError(f'unknown {what} "{name}"; {advice}')


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = {"arb": "python-flint", "dask": '"dask[distributed]"'}.get(extra, module.partition(".")[0])
        raise InputError(f'{purpose} needs the extra "{extra}" of bessel-verify; run: pip install {package}') from None
