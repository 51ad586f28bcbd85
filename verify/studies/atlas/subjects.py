"""What the atlas measures, and with which settings."""

from __future__ import annotations

import hashlib
from typing import NamedTuple

from verify.candidates import known
from verify.candidates.base import CandidateKind
from verify.candidates.python.portable.calling import FRAMEWORKS

ORDERS, EVERYDAY_NU, EVERY_NU = "0:200", (1e-3, 1e4), "0:inf"
# Of an audit, and of each hunt, which needs about this many to name a cause.
SAMPLE_POINTS, HUNT_POINTS = 4000, 8000
# A quick run, and a library that takes milliseconds for a point, get this share of them.
QUICK_SHARE, SLOW = 1 / 8, ("mpmath",)
# Some code loops for as long as ν is large. These bound one hunt and one call.
HUNT_SECONDS, CALL_SECONDS = 60, 5
# Raise this when a change to the method should have every record measured again.
METHOD = 5
# Small enough to try every input.
SWEPT_FORMAT = "bfloat16"


class Subject(NamedTuple):
    """A function in one format, or its gradient."""

    name: str
    dtype: str
    grad: bool = False

    @property
    def entry(self) -> known.Known:
        return known.KNOWN[self.name]

    @property
    def title(self) -> str:
        return ("gradient of " if self.grad else "") + self.name


def points_of(subject: Subject, quick: bool) -> tuple[int, int]:
    """Of its audit, and of each of its hunts."""
    share = QUICK_SHARE if quick or subject.entry.library in SLOW else 1
    return int(SAMPLE_POINTS * share), int(HUNT_POINTS * share)


def fingerprint(subject: Subject, quick: bool) -> str:
    """It changes with the settings, and with the way in which the function is called."""
    entry = subject.entry
    settings = (*points_of(subject, quick), ORDERS, EVERYDAY_NU, EVERY_NU, HUNT_SECONDS, CALL_SECONDS, METHOD)
    target = entry.target.function if entry.kind == CandidateKind.SOURCE else entry.target
    return hashlib.sha256(repr((settings, (target, entry.quantity, entry.signature))).encode()).hexdigest()[:12]


def all_subjects() -> list[Subject]:
    """All of them, with float64 first, so that a run that is cut short has what most people use."""
    found = []
    for name, entry in known.IN_ATLAS.items():
        # PyTorch has neither bfloat16 nor a gradient for its K.
        learns = entry.library in (f.package for f in FRAMEWORKS) and "modified_bessel" not in name
        formats = (*entry.formats, *([SWEPT_FORMAT] if learns else []))
        found += [Subject(name, dtype, grad) for grad in (False, True)[: 1 + learns] for dtype in formats]
    return sorted(found, key=lambda subject: subject.dtype != "float64")
