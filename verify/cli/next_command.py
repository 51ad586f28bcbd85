"""The command to try after a refusal: the one that was typed, with the flags that cure it."""

from __future__ import annotations

import shlex
from collections.abc import Sequence

from verify.cli.parser import glue_values
from verify.errors import Refusal

# The values of this flag add up. Those of any other replace each other.
_ADDS_UP = "--cflags"


def _pairs(words: Sequence[str]) -> dict[str, str | None]:
    """Each flag with its value, if it has one."""
    pairs: dict[str, str | None] = {}
    for word in glue_values(words):
        if word.startswith("--"):
            flag, joined, value = word.partition("=")
            pairs[flag] = value if joined else None
        else:
            pairs[next(reversed(pairs))] = word
    return pairs


def next_command(typed: Sequence[str], refusal: Refusal) -> str:
    cures, words = _pairs(refusal.flags), iter(glue_values(typed))
    kept: list[str] = []
    for word in words:
        flag, joined, value = word.partition("=")
        if word in refusal.instead[:1]:
            kept += refusal.instead[1:]
        elif flag not in cures:
            kept.append(word)
        elif cures[flag] is not None:
            value = value if joined else next(words, "")
            if flag == _ADDS_UP:
                cures[flag] = f"{value} {cures[flag]}"
    for flag, cure in cures.items():
        kept += [flag] if cure is None else [f"{flag}={cure}"] if cure.startswith("-") else [flag, cure]
    return shlex.join(["verify", *kept])
