"""What the name of a parameter says of it, in any language, where it is none of a quantity's arguments."""

from __future__ import annotations

import re

# For an example of a call, which is shown and never judged.
EXAMPLE_TERMS, EXAMPLE_TOLERANCE = "30", "1e-15"
# The values of a code: 1 for the plain function and 2 for the scaled one.
CODES = ("1", "2")

_TERMS = re.compile(r".*(terms?|iters?|iterations?|steps|digits)(_.*|max|count)?|maxit\w*|itmax")
_TOLERANCE = re.compile(r".*(tol|tolerance|accuracy|precision)|(.*_|[ar]|abs|rel)?(eps|epsilon|acc|prec)(abs|rel)?")
_CODE = re.compile(r"kode|ize")  # of Amos's routines and of Cody's
_SWITCH = re.compile(
    r"(i|is|use|do|give)?_?(exp(on?)?\.?_?)?(scale?|scaling|log|normali[sz]ed?)(_?flag)?|.*scaled|expo|flag"
)


def plausible(name: str) -> str | None:
    """A value, if the name is that of a number of terms or of a tolerance. Only the user can choose the real one."""
    if _TERMS.fullmatch(name.lower()):
        return EXAMPLE_TERMS
    return EXAMPLE_TOLERANCE if _TOLERANCE.fullmatch(name.lower()) else None


def is_code(name: str) -> bool:
    """Whether it is a flag with the values `CODES`."""
    return bool(_CODE.fullmatch(name.lower()))


def is_flag(name: str) -> bool:
    """Whether it chooses between two functions, such as the plain one and the scaled one."""
    return is_code(name) or bool(_SWITCH.fullmatch(name.lower()))


def flag_values(name: str, truths: tuple[str, str]) -> tuple[str, ...]:
    """All values of a flag, and none of any other parameter. `truths` are the language's false and true."""
    return CODES if is_code(name) else truths if is_flag(name) else ()
