"""What a written file says of itself, in ASCII. It holds nothing that could differ between two runs."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from verify.fitting.program import Program
from verify.quantities import Quantity
from verify.quantities.first_kind import IV, IV_RATIO, IVE, LOG_IV
from verify.quantities.log_ive import LOG_IVE
from verify.quantities.second_kind import KV, KVE
from verify.version import __version__

FIRST, SECOND = (f"modified Bessel function of the {kind} kind" for kind in ("first", "second"))
MEANINGS: dict[Quantity, tuple[str, str]] = {
    IV: ("I_k(nu)", f"the {FIRST}"),
    IVE: ("exp(-|nu|) I_k(nu)", f"the scaled {FIRST}"),
    LOG_IV: ("ln I_k(nu)", f"the logarithm of the {FIRST}"),
    LOG_IVE: ("ln I_k(nu) - |nu|", f"the logarithm of the scaled {FIRST}"),
    IV_RATIO: ("I_{k+1}(nu) / I_k(nu)", "the ratio of modified Bessel functions of the first kind"),
    KV: ("K_k(nu)", f"the {SECOND}"),
    KVE: ("exp(nu) K_k(nu)", f"the scaled {SECOND}"),
}
# All but printable ASCII, and the last character of ??, /* and */, which a preprocessor would act on.
UNSAFE = re.compile(r"[^ -~]|(?<=\?)\?|(?<=/)\*|(?<=\*)/")


class Head(NamedTuple):
    proved_ulp: float
    command: str  # as one shell line


def _escaped(match: re.Match[str]) -> str:
    code = ord(match[0])
    return f"\\x{code:02x}" if code < 0x80 else ascii(match[0])[1:-1]


def command_of(head: Head) -> str:
    """It stays on one line of a comment in every language."""
    return UNSAFE.sub(_escaped, head.command)


def _plain(number: float) -> str:
    return repr(number).removesuffix(".0")


def _domain(program: Program) -> str:
    if (program.low, program.high) == (-math.inf, math.inf):
        text = "It takes every nu."
    else:
        but = "".join(f", but {_plain(value)} at {_plain(nu)}" for nu, value in program.exceptions)
        side = "below zero" if (program.low, program.high) == (0, math.inf) else "outside"
        text = f"It takes nu from {_plain(program.low)} to {_plain(program.high)}, and gives NaN {side}{but}."
    if program.low < 0:
        text += f" Below zero, f(nu) = {'-' if program.is_odd else ''}f(-nu)."
    return text


def paragraphs(program: Program, name: str, head: Head) -> list[str]:
    """The command follows the last, by whose closing words `verify fit` knows its own files."""
    formula, words = MEANINGS[program.quantity]
    order = _plain(program.k)
    if program.k.as_integer_ratio()[1] > 2**10:
        order += f" (exactly {program.k.hex()})"
    return [
        f"{name}(nu) = {formula} at the order k = {order}, in {program.fmt.name}: {words}.",
        f"{_domain(program)} Its error is proved to be at most {_plain(head.proved_ulp)} ulp, assuming:",
        *(f"- {assumption}" for assumption in program.assumes),
        "This file is free to use for any purpose, without credit. "
        f"It was made by bessel-verify {__version__} with the command:",
    ]
