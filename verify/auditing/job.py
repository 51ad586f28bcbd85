"""The options of an audit, and the job that they become: what to run, on which points."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from verify.array_types import Columns, Mask
from verify.auditing.tally import Measured
from verify.candidates import signature as signatures
from verify.candidates.base import CandidateKind, Spec
from verify.errors import InputError
from verify.files.sheet import RowCount
from verify.floats import get_format
from verify.points.point_sets import Listed, Points
from verify.quantities import QUANTITIES, get_quantity, given_arguments, points_keys
from verify.region import Region


def derivative_of(name: str) -> str:
    """What a gradient is judged as. No derivative has one of its own, so its name can only mean itself."""
    quantity = get_quantity(name)
    if quantity.derivative is None and not any(other.derivative == quantity.name for other in QUANTITIES.values()):
        raise InputError(f"a gradient cannot be judged, since the reference has no derivative of {quantity.name}")
    return quantity.derivative or quantity.name


class Unsaid(InputError):
    """The options leave open what the code computes, which its results may show."""


class PointsFile(NamedTuple):
    key: str  # the `points_key` of the family that reads it
    name: str


@dataclass(frozen=True)
class Options:
    """The flags of `verify audit` that say what to measure. None leaves one to its default."""

    quantity: str | None = None
    arguments: Mapping[str, object] = field(default_factory=dict)  # the axes that were given, by name
    dtype: object = None
    points: object = None
    seed: object = None
    real_orders: bool = False
    signature: str | None = None
    timeout: object = None
    exhaustive: bool = False
    isolate: bool = False
    folder: str = field(default_factory=os.getcwd)
    column: str | None = None
    grad: bool = False
    cflags: str | None = None
    call: str | None = None
    no_configure: bool = False
    points_file: PointsFile | None = None
    table: str | os.PathLike[str] | None = None  # it gives the points
    may_guess: bool = True  # a look may choose between two readings of a file; a verdict must ask
    recognised: str = ""  # a note on those of the options that were found by trying the code

    @staticmethod
    def of(**keywords: Any) -> Options:
        """From flags, keywords or a gate's keys, among which are the quantity's arguments."""
        own = {name: keywords.pop(name) for name in Options.__dataclass_fields__ if name in keywords}
        if own.get("grad") and own.get("quantity"):
            own["quantity"] = derivative_of(own["quantity"])
        for key in points_keys():
            if (file := keywords.pop(key, None)) is not None:
                if not isinstance(file, str | os.PathLike):
                    raise InputError(f"{key} is the name of a file, not {type(file).__name__}")
                own["points_file"] = PointsFile(key, os.fspath(file))
        own["folder"] = own.get("folder") or os.getcwd()
        return Options(arguments=given_arguments(keywords), **own)

    @property
    def format_name(self) -> str | None:
        return get_format(self.dtype).name if self.dtype else None

    @property
    def points_path(self) -> Path | None:
        return Path(self.folder, self.points_file.name) if self.points_file else None


class Holder(Protocol):
    def holds(self, columns: Columns) -> Mask: ...


@dataclass(frozen=True)
class Job:
    spec: Spec
    points: Points
    skip: tuple[Holder, ...] = ()  # points in these are left out
    rows: RowCount | None = None  # of a file of results, or of the table that gives the points
    rows_note: str | None = None  # the same in a sentence, with the reasons
    # Which measured results to leave out of the tally, from their points and scores.
    allowed: Callable[[Columns, Measured], Mask] | None = None
    within: float | None = None  # a relative error; the audit says where it is kept
    guessed: Mapping[str, str] = field(default_factory=dict)  # the keys of a gate that settle what was guessed
    other_results: tuple[Spec, ...] = ()  # the same code, for each other quantity that its signature names

    @property
    def region(self) -> Region:
        return self.points.region

    def at(self, columns: Columns, origin: str) -> Job:
        """The same candidate on these points. Columns that only say where a point lies may be left out."""
        if len(columns) < len(self.region.axes):
            columns = self.region.completed(columns)
        spec, across = self.spec, columns[self.spec.quantity.across_at]
        if spec.kind == CandidateKind.RESULTS:
            raise InputError(f"{spec.name} is a file of results, and cannot be run on {origin}")
        for i, (argument, axis) in enumerate(zip(spec.quantity.arguments, self.region.axes, strict=True)):
            if not (spec.signature.takes(i) or argument.label_only) and (columns[i] != spec.fmt.scalar(axis.low)).any():
                one, many = ("order", "orders") if argument.is_order else (axis.name, "values")
                raise InputError(f"{spec.name} takes no {one}, but {origin} has other {many} than {argument.flag}")
        if spec.signature.wants_integers:
            low, high = spec.signature.integer_orders
            orders = across.astype(np.longdouble)  # a narrow format would round the limits
            if not (np.isin(across % 1, 0) & (low <= orders) & (orders <= high)).all():
                limits = (
                    f" from {low} to {high}" if (low, high) != (-signatures.INT_LIMIT, signatures.INT_LIMIT) else ""
                )
                raise InputError(f"{spec.name} takes an integer order{limits}, but {origin} has others")
        return replace(self, points=Listed(self.region, len(across), columns, origin), rows=None, rows_note=None)
