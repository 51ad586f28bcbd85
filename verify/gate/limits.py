"""The limits of a gate, and what it means to break one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from verify.array_types import Columns, Errors, Integers, Mask, Rows
from verify.auditing.findings import Point, ulp_text
from verify.auditing.measurement import Measurement, confirm
from verify.auditing.score import gated_relative
from verify.auditing.tally import Measured, columns_of
from verify.candidates.base import Failure, Spec
from verify.errors import InputError
from verify.floats import FloatFormat
from verify.gate.areas import Area
from verify.gate.right_values import cancellation_beside_zeros
from verify.reals import exact
from verify.region import whole_number
from verify.values.arrays import take
from verify.wording import counted

LIMIT_KEYS = ("max_ulp", "p99_ulp", "max_relative", "max_failures")


class Breach(NamedTuple):
    statement: str
    point: Point | None = None

    def lines(self) -> list[str]:
        return [self.statement, *("  " + line for line in (self.point.lines() if self.point else []))]


def bound(number: Any, name: str) -> float | None:
    if number is None:
        return None
    value = float("nan") if isinstance(number, bool) else exact(number, name)
    if not 0 <= value < 1e308:
        raise InputError(f"{name} = {number} could never fail; it must be a finite number, at least 0")
    return float(value)


def telling(rows: Rows) -> Mask:
    """Which rows show an error in digits: not a failure, nor a NaN, an infinity or a zero that is right."""
    return (rows["failure"] == 0) & np.isfinite(rows["got"]) & ((rows["got"] != 0) | (rows["ulp"] > 0.5))


class RangeLimit(NamedTuple):
    """A limit that takes the place of the gate's `max_ulp` in a region."""

    region: Area
    max_ulp: float


@dataclass(frozen=True)
class Limits:
    max_ulp: float | None = None
    p99_ulp: float | None = None
    max_relative: float | None = None
    max_failures: int = 0
    ranges: tuple[RangeLimit, ...] = ()  # the first that holds a point applies to it
    scale_near_zeros: bool = False  # beside a zero, an error counts against the values a little way off

    @staticmethod
    def parse(given: Mapping[str, Any]) -> Limits:
        if all(given.get(key) is None for key in LIMIT_KEYS):
            raise InputError(f"no limit is set; give at least one of {', '.join(LIMIT_KEYS)}")
        failures = given.get("max_failures")
        max_ulp, p99_ulp, max_relative = (bound(given.get(key), key) for key in LIMIT_KEYS[:3])
        return Limits(
            max_ulp, p99_ulp, max_relative, whole_number(0 if failures is None else failures, "max_failures", 0)
        )

    def describe(self) -> str:
        bounds = [f"{key} {value:g}" for key in LIMIT_KEYS[:3] if (value := getattr(self, key)) is not None]
        if self.ranges:
            most = max(entry.max_ulp for entry in self.ranges)
            bounds[0] += f" (up to {most:g} in {counted(len(self.ranges), 'range')})"
        return ", ".join(bounds + ([f"max_failures {self.max_failures}"] if self.max_failures or not bounds else []))

    def _owners(self, columns: Columns) -> Integers:
        """For each point the number of the range that applies, or one more than the last."""
        owner = np.full(len(columns[0]), len(self.ranges))
        for number, entry in reversed(list(enumerate(self.ranges))):
            owner[entry.region.holds(columns)] = number
        return owner

    @property
    def _ulp_limits(self) -> Errors:
        return np.array([*(entry.max_ulp for entry in self.ranges), np.inf if self.max_ulp is None else self.max_ulp])

    def at(self, columns: Columns) -> dict[str, Errors]:
        """Each limit on an error that is set, as it applies to each of these points."""
        given = {key: limit for key in LIMIT_KEYS[:3] if (limit := getattr(self, key)) is not None}
        limits = {key: np.full(len(columns[0]), limit, float) for key, limit in given.items()}
        return limits | ({"max_ulp": self._ulp_limits[self._owners(columns)]} if self.ranges else {})

    def exceeded(self, columns: Columns, rows: Rows | Measured, fmt: FloatFormat) -> Mask:
        """Which results are failures, or break a limit on the largest error."""
        over = rows["ulp"] > self._ulp_limits.min()
        over[over] = rows["ulp"][over] > self._ulp_limits[self._owners(take(columns, over))]
        if self.max_relative is not None:
            over |= gated_relative(rows["ulp"], rows["relative"], fmt) > self.max_relative
        return over | (rows["failure"] != 0)

    def kept_beside_zeros(self, columns: Columns, rows: Rows | Measured, spec: Spec) -> Mask:
        """Which results break a limit only because the value is so near a zero."""
        over = self.exceeded(columns, rows, spec.fmt) & np.isin(rows["failure"], (Failure.NONE, Failure.UNDERFLOW))
        if over.any():
            own = take(columns, over)
            factor = cancellation_beside_zeros(spec.quantity, own)
            lost = rows["failure"][over] != 0  # the terms cancelled to 0
            scaled = {
                "ulp": np.where(lost, 2.0**spec.fmt.precision, rows["ulp"][over]) / factor,
                "relative": np.where(lost, 1, rows["relative"][over]) / factor,
                "failure": lost & (factor == 1),
            }
            over[over] = ~self.exceeded(own, scaled, spec.fmt)
        return over

    def _range_breaches(self, found: Measurement, batches: Iterable[Rows]) -> Iterator[Breach]:
        """The worst point of each range that breaks its limit, and of what no range holds."""
        limits = self._ulp_limits
        worst: dict[int, Rows] = {}
        for rows in batches:
            rows = rows[rows["ulp"] > limits.min()]
            owner = self._owners(columns_of(rows, found.job.spec.quantity))
            for number in np.unique(owner[rows["ulp"] > limits[owner]]):
                own = np.concatenate([worst.get(number, rows[:0]), rows[owner == number]])
                worst[number] = own[[np.argmax(own["ulp"])]]
        for number, rows in sorted(worst.items()):
            confirm(found.job.spec, rows)
            place = f"in {self.ranges[number].region.describe()}" if number < len(self.ranges) else "outside the ranges"
            statement = f"the largest error {place} is {ulp_text(rows['ulp'][0])} ulp"
            yield Breach(f"{statement}, above max_ulp = {limits[number]:g}", Point(found.job.spec, rows[0]))

    def breaches(self, found: Measurement, batches: Iterable[Rows] | None = None) -> list[Breach]:
        """Failures first. Where nothing could be measured, no limit counts as kept. Ranges need every row:
        `batches` has them where the measurement has kept only some."""
        tally, breaches = found.tally, []
        if tally.failures > self.max_failures or found.max_ulp is None:
            why = "no point could be measured" if found.max_ulp is None else f"{self.max_failures} allowed"
            breaches += [Breach(f"{group.describe()} ({why})", group.example) for group in found.failure_groups]
        if found.max_ulp is None:
            return breaches
        if self.ranges:
            breaches += self._range_breaches(found, [tally.kept()] if batches is None else batches)
        for label, key, value in (("largest", "max_ulp", found.max_ulp), ("p99", "p99_ulp", tally.quantile(99))):
            limit = None if self.ranges and key == "max_ulp" else getattr(self, key)
            if limit is not None and not value <= limit:
                breaches.append(
                    Breach(f"the {label} error is {ulp_text(value)} ulp, above {key} = {limit:g}", found.worst)
                )
        rows = tally.worst()
        relative = gated_relative(rows["ulp"], rows["relative"], found.job.spec.fmt)
        if self.max_relative is not None and not relative.max() <= self.max_relative:
            statement = (
                f"the largest relative error is {relative.max():.3g}, above max_relative = {self.max_relative:g}"
            )
            breaches.append(Breach(statement, Point(found.job.spec, rows[np.argmax(relative)])))
        return breaches
