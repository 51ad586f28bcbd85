"""The part of a family that says how its points and their errors are told."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from verify.array_types import Errors, Mask, Rows
from verify.bulk.enclosures import Enclosures
from verify.candidates.base import Spec
from verify.floats import short_text


class OwnErrors(Protocol):
    """The errors of some rows in a family's own terms, which then stand in for ulps."""

    @property
    def exact(self) -> list[Enclosures]:
        """The reference on each CHUNK of the rows, which the table of points would otherwise compute again."""

    def columns(self) -> dict[str, Errors | Mask]:
        """Further columns of the table of points, and fields of a point's JSON. NaN stands for none."""

    def text(self, position: int) -> str:
        """The error of one row that is no failure."""

    def remarks(self, position: int) -> list[str]:
        """Further lines on one row."""

    def notes(self, points: int) -> list[str]:
        """On all the rows, which were kept of so many points."""

    def cited(self) -> Rows:
        """The rows that a verdict names."""

    def most_ulps(self) -> np.void | None:
        """The worst row among those whose ulps say something."""


class Describing:
    """As a rule, a point is told by its arguments and an error in ulps."""

    passed_over = ""  # the points of `ulps_say_nothing`, in words

    def place(self, spec: Spec, numbers: tuple[np.floating, ...]) -> str:
        return spec.quantity.place(map(short_text, numbers))

    def settings(self, spec: Spec) -> dict[str, str]:
        """The keywords that a command needs, besides the inputs, to measure a point again."""
        return {}

    def own_errors(self, spec: Spec, rows: Rows) -> OwnErrors | None:
        return None

    def ulps_say_nothing(self, spec: Spec, rows: Rows) -> Mask:
        """Which errors are large in ulps through no fault of the code. A hunt passes them over."""
        return np.zeros(len(rows), bool)


def describing(spec: Spec) -> Describing:
    return spec.quantity.family.part(Describing)
