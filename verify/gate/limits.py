"""The limits of a gate, and what it means to break one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from verify.auditing.measurement import Measurement
from verify.auditing.point import Point, ulp_text
from verify.auditing.score import gated_relative
from verify.errors import InputError
from verify.reals import exact
from verify.region import whole_number

LIMIT_KEYS = ("max_ulp", "p99_ulp", "max_relative", "max_failures")


class Breach(NamedTuple):
    statement: str
    point: Point | None = None

    def lines(self) -> list[str]:
        return [self.statement, *("  " + line for line in (self.point.lines() if self.point else []))]


def _bound(number: Any, name: str) -> float | None:
    if number is None:
        return None
    value = float("nan") if isinstance(number, bool) else exact(number, name)
    if not 0 <= value < 1e308:
        raise InputError(f"{name} = {number} could never fail; it must be a finite number, at least 0")
    return float(value)


@dataclass(frozen=True)
class Limits:
    max_ulp: float | None = None
    p99_ulp: float | None = None
    max_relative: float | None = None
    max_failures: int = 0

    @staticmethod
    def parse(given: Mapping[str, Any]) -> Limits:
        if all(given.get(key) is None for key in LIMIT_KEYS):
            raise InputError(f"no limit is set; give at least one of {', '.join(LIMIT_KEYS)}")
        failures = given.get("max_failures")
        bounds = {key: _bound(given.get(key), key) for key in LIMIT_KEYS[:3]}
        return Limits(**bounds, max_failures=whole_number(0 if failures is None else failures, "max_failures", 0))

    def describe(self) -> str:
        bounds = [f"{key} {value:g}" for key in LIMIT_KEYS[:3] if (value := getattr(self, key)) is not None]
        return ", ".join(bounds + [f"max_failures {self.max_failures}"] * bool(self.max_failures or not bounds))

    def breaches(self, found: Measurement) -> list[Breach]:
        """Failures first. Where nothing could be measured, no limit counts as kept."""
        tally, breaches = found.tally, []
        if tally.failures > self.max_failures or found.max_ulp is None:
            allowed = (
                f" ({self.max_failures} allowed)" if found.max_ulp is not None else " (no point could be measured)"
            )
            breaches += [Breach(group.describe() + allowed, group.example) for group in found.failure_groups]
        if found.max_ulp is None:
            return breaches
        for label, key, value in (("largest", "max_ulp", found.max_ulp), ("p99", "p99_ulp", tally.quantile(99))):
            limit = getattr(self, key)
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
