"""Reading a program's output: which lines are values, which are chatter, and which we cannot take."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from verify.files.numbers import NumberReader
from verify.floats import short_text

# A program may hold an argument as a float32, and echo that.
ECHO_RELATIVE = 2.0**-23
ECHO_LEAST, ECHO_MOST = 2.0**-126, 2.0**127


def word_for(number: np.floating) -> str:
    """Text that reads back as this very number, in its own format or any wider one."""
    if np.isfinite(number) and number % 1 == 0 and abs(np.longdouble(number)) < 2**63:
        return f"{('-' if np.signbit(number) else '')}{abs(int(number))}"
    return short_text(number if number.itemsize > 8 else np.float64(number))


def plain(line: bytes) -> str:
    """The line without its colours."""
    return re.sub(r"\x1b\[[0-9;]*m", "", line.decode(errors="replace")).strip()


def numbers_on(line: str) -> list[str]:
    """A value, perhaps after an echo of its arguments; nothing for any other line."""
    words = line.split()
    try:
        return [NumberReader().read(word) for word in words] if len(words) <= 3 else []
    except ValueError:
        return []


def _shows(printed: str, sent: float) -> bool:
    """Whether `printed` is `sent`, rounded to the digits that it has."""
    try:
        number = float.fromhex(printed) if "x" in printed else float(printed)
    except OverflowError:
        number = math.inf
    if not (math.isfinite(number) and math.isfinite(sent)):
        return math.isnan(number) if math.isnan(sent) else math.isinf(number) and abs(sent) > ECHO_MOST
    digits, _, exponent = printed.partition("e")
    half = 0.0 if "x" in printed else float(f"0.{'0' * len(digits.partition('.')[2])}5e{exponent or 0}")
    return abs(number - sent) <= half + ECHO_RELATIVE * abs(sent) + ECHO_LEAST


class Question(NamedTuple):
    """One line of a program's input."""

    words: tuple[str, ...]
    unsent: tuple[float, ...]  # the arguments that the program does not take, but may print as well

    def is_echoed_by(self, printed: Sequence[str]) -> bool:
        if tuple(printed) == self.words:
            return True
        sent = [*map(float, self.words), *self.unsent * (len(printed) > len(self.words))]
        return any(all(map(_shows, printed, some)) for some in itertools.permutations(sent, len(printed)))
