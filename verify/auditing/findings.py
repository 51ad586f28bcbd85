"""Measured points as people and JSON see them: alone, as a group of failures, or as a finding."""

from __future__ import annotations

import math
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, StrEnum, auto
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from verify.auditing.describing import OwnErrors, describing
from verify.auditing.tally import numbers_of
from verify.candidates.base import Failure, Spec
from verify.candidates.reproducers import snippet
from verify.environment import shielded
from verify.files.escape import RawNumber
from verify.floats import rough_text, short_text, trim_exponent
from verify.lines.boxes import Span
from verify.quantities.argument import flag_of
from verify.quantities.definition import Coordinates
from verify.reals import exact
from verify.values.scalar import nearest, text
from verify.wording import counted

# The right value is shown with this many digits more than its format needs.
SPARE_DIGITS = 8
# A wrong rounding is put down to a tie when the value is this near one, in ulps. Scores resolve the second.
NEAR_TIE, TIE_RESOLUTION = 2.0**-8, 2.0**-40

# Two results at one point are alike if their errors are within this factor, or this many ulps, of each other.
ALIKE = 4


class TiesTried(NamedTuple):
    """How close to rounding ties a hunt has looked."""

    points: int
    bits: int  # at half the places of its best round, it came within 2^−bits ulp of a tie
    bits_inside: int  # code with fewer right bits before its last rounding would misround some of those
    closest: float  # in ulps


def json_number(number: np.floating) -> float | str | RawNumber:
    """A number that reads back as this very float; an infinity or NaN as a string."""
    if not np.isfinite(number):
        return short_text(number)
    return RawNumber(short_text(number)) if number.itemsize > 8 else float(number)


@dataclass(frozen=True)
class Point:
    """One measured point, to show to a person."""

    spec: Spec
    row: np.void
    alone: tuple[Point, ...] = ()  # its results when called again by itself, if they were others

    @property
    def numbers(self) -> tuple[np.floating, ...]:
        """Its arguments, in the audited format."""
        return numbers_of(self.row, self.spec.quantity)

    @property
    def coordinates(self) -> Coordinates:
        return tuple(map(exact, self.numbers))

    @property
    def ulp(self) -> float | None:
        return None if self.row["failure"] else float(self.row["ulp"])

    @property
    def failure(self) -> str:
        return Failure(self.row["failure"]).label

    @property
    def answered(self) -> bool:
        return bool(self.row["failure"] < Failure.EXCEPTION)

    @property
    def got(self) -> str:
        return short_text(self.row["got"]) if self.answered else "nothing"

    @property
    def outcome(self) -> tuple[str, str]:
        return self.got, self.failure

    def is_like(self, other: Point) -> bool:
        """Whether both fail in one way, or have errors of about one size."""
        small, large = sorted((self.ulp or 0, other.ulp or 0))
        return self.failure == other.failure and large / ALIKE <= max(small, 1)

    @property
    def is_otherwise_alone(self) -> bool:
        return not all(map(self.is_like, self.alone))

    @cached_property
    @shielded
    def expected(self) -> str:
        digits = self.spec.fmt.decimal_digits + SPARE_DIGITS
        return text(self.spec.quantity, self.coordinates, digits)

    @property
    def place(self) -> str:
        return describing(self.spec).place(self.spec, self.numbers)

    @property
    def cited(self) -> str:
        """Its error with its place. Sentences take the two together, so that they cannot be of different points."""
        return f"{self.failure or f'{ulp_text(self.ulp)} ulp'} at {self.place}"

    @cached_property
    def own_errors(self) -> OwnErrors | None:
        return describing(self.spec).own_errors(self.spec, np.array([self.row]))

    on_orbit = property(lambda self: self.own_errors)  # its name in release 1.1.0

    @property
    def verdict(self) -> str:
        if not self.failure and self.own_errors:
            return self.own_errors.text(0)
        return self.failure or f"{ulp_text(self.ulp)} ulp"

    @property
    @shielded
    def tie(self) -> str | None:
        """What the value rounds to, if the result is wrong only because the value lies next to a tie."""
        if self.ulp is None or not 0.5 < self.ulp < 0.5 + NEAR_TIE:
            return None
        fmt, distance = self.spec.fmt, self.ulp - 0.5
        right = fmt.scalar(nearest(self.spec.quantity, self.coordinates, fmt))
        near = f"{('under ' if distance < TIE_RESOLUTION else '')}2^{round(math.log2(max(distance, TIE_RESOLUTION)))}"
        return f"the value rounds to {short_text(right)}, and lies {near} ulp from a tie"

    @property
    @shielded
    def command(self) -> str:
        """What measures this one point again, from the current folder and without writing a file."""
        quantity = self.spec.quantity
        texts = {quantity.names[i]: short_text(self.numbers[i]) for i in quantity.input_places}
        texts |= describing(self.spec).settings(self.spec)
        if self.spec.flags:
            place = (word for name, typed in texts.items() for word in (flag_of(name), typed))
            line = shlex.join(["verify", "audit", *self.spec.flags, *place, "--no-report"])
            return f"(cd {shlex.quote(self.spec.directory)} && {line})" if self.spec.directory else line
        arguments = ", ".join(
            f'{key}="{typed}"' for key, typed in {"quantity": self.spec.quantity.name, **texts}.items()
        )
        arguments += f', dtype="{self.spec.fmt.name}"' if self.spec.fmt.name != "float64" else ""
        arguments += ", grad=True" if self.spec.grad else ""
        arguments += f', signature="{self.spec.signature.text(self.spec.quantity)}"'
        name = self.spec.name.rpartition(".")[2]
        return f"verify.audit({name if name.isidentifier() else 'your_function'}, {arguments})"

    @property
    @shielded
    def snippet(self) -> tuple[str, list[str]]:
        return snippet(self.spec, self.numbers)

    @property
    def remarks(self) -> list[str]:
        """What else there is to say of its result."""
        return [
            *(f"alone     {other.got} ({other.verdict})" for other in self.alone),
            *([self.tie] if self.tie else []),
            *(self.own_errors.remarks(0) if self.own_errors else ()),
        ]

    @shielded
    def lines(self) -> list[str]:
        return [
            f"{self.verdict} at {self.place}",
            f"  got       {self.got}",
            f"  expected  {self.expected}",
            *(f"  {remark}" for remark in self.remarks),
            f"  {self.command}",
        ]

    def _result(self) -> dict[str, object]:
        got = json_number(self.row["got"]) if self.answered else None
        return {"got": got, "expected": self.expected, "ulp": self.ulp, "failure": self.failure or None}

    @shielded
    def to_json(self) -> dict[str, Any]:
        own = self.own_errors.columns() if self.own_errors else {}
        return {
            **{name: json_number(self.row[name]) for name in self.spec.quantity.names},
            **self._result(),
            "command": self.command,
            **({"alone": [other._result() for other in self.alone]} if self.alone else {}),
            **{name: None if np.isnan(column[0]) else column[0].item() for name, column in own.items()},
        }


def ulp_text(ulp: float | None) -> str:
    if ulp is None:
        return "-"
    if ulp > 1e308:  # errors are cut off at the largest float64
        return ">1e308"
    if 0.5 < ulp < 0.5005:  # three digits would call it correctly rounded
        return ">0.5"
    return f"{ulp:,.0f}" if 100 <= ulp < 1e6 else trim_exponent(f"{ulp:.3g}")


@dataclass(frozen=True)
class FailureGroup:
    """All the failures of one kind, and the box in the quantity's plane that holds them."""

    count: int
    across: Span
    along: Span
    example: Point

    # Their names in release 1.0.0.
    first = property(lambda self: self.across)
    nu = property(lambda self: self.along)

    @property
    def ends(self) -> dict[str, Span]:
        quantity = self.example.spec.quantity
        return {quantity.across.name: self.across, quantity.along.name: self.along}

    def describe(self) -> str:
        def span(name: str, ends: Span) -> str:
            low, high = map(rough_text, ends)
            return f"{name} = {low}" if low == high else f"{name} from {low} to {high}"

        where = ", ".join(span(name, ends) for name, ends in self.ends.items())
        return f"{self.example.failure} at {counted(self.count, 'point')}: {where}"

    def to_json(self) -> dict[str, Any]:
        box = {
            f"{name}_{end}": json_number(x)
            for name, pair in self.ends.items()
            for end, x in zip(("min", "max"), pair, strict=True)
        }
        return {"kind": self.example.failure, "count": self.count, **box, "example": self.example.to_json()}


class Cause(StrEnum):
    INTERMEDIATE_OVERFLOW = "intermediate-overflow"
    FLUSHED_SUBNORMALS = "flushed-subnormals"
    NARROW_INTERMEDIATE = "narrow-intermediate"
    APPROXIMATION = "approximation"
    CANCELLATION = "cancellation"
    CONDITIONING = "conditioning"
    CUTOFF = "cutoff"
    SIGN = "sign"
    INTERMEDIATE_UNDERFLOW = "intermediate-underflow"
    ROUNDED_EXPONENT = "rounded-exponent"
    UNGUARDED_ARGUMENT = "unguarded-argument"
    UNBOUNDED_WORK = "unbounded-work"
    ENDLESS_LOOP = "endless-loop"
    WRONG_ORDER = "wrong-order"


class FindingKind(StrEnum):
    """A kind of failure, by its label, or a kind of error."""

    NAN, OVERFLOW, UNDERFLOW, FINITE = "nan", "overflow", "underflow", "finite"
    EXCEPTION, CRASH, TIMEOUT = "exception", "crash", "timeout"
    DIGITS, JUMP, RANGE, WORST = "digits", "jump", "range", "worst"


class Textbook(Enum):
    """A method that was recognised by its error. Two of them are two faults, though they have one cause."""

    SERIES, HANDBOOK, MISTYPED_HANDBOOK = auto(), auto(), auto()
    MILLER, MILLER_BY_SUM = auto(), auto()  # normalised by I_0, and by its own sum


class Diagnosis(NamedTuple):
    """Why results are wrong, with one sentence of evidence and one of remedy."""

    cause: Cause
    evidence: str
    remedy: str
    reach: tuple[float, float] | None = None  # the |ν| between which one recognised series explains every error
    method: Textbook | None = None


class SourceLine(NamedTuple):
    """The comparison in the user's code at which a fault starts or ends."""

    file: str
    line: int


class FitCommands(NamedTuple):
    """The `verify fit` that writes a function without the fault, and the `verify compare` that shows the gain."""

    command: str
    compare: str


class Switch(NamedTuple):
    """Where code changes formula, in the variable that it tests."""

    variable: str
    value: float


@dataclass(frozen=True)
class Finding:
    """Something that a hunt learnt, with the simplest input that shows it.

    Its wording holds no error of its own: a name in braces stands for one of the `cited` points, error and place
    together. `{peak}` is the largest error, and gives way to the example or any cited point that has a larger one.
    """

    kind: FindingKind
    wording: str
    point: Point
    along: Span | None = None  # the interval of a failure, or the two sides of a jump
    diagnosis: Diagnosis | None = None  # None where the evidence does not decide, or another finding gives it
    extent: Span | None = None  # all of the line over which the fault was seen
    cited: Mapping[str, Point] = field(default_factory=dict)
    outside: bool = False  # it lies outside the everyday range, to which the hunt's other figures belong
    switch: Switch | None = None  # of a jump that lies at one value of some variable on every line
    orders: Span | None = None  # the lowest and the highest at which the fault was seen, if not only its point's
    source: SourceLine | None = None
    joined: tuple[FindingKind, ...] = ()  # the other kinds of failure that have the same root
    fit: FitCommands | None = None

    @property
    def kinds(self) -> tuple[FindingKind, ...]:
        return (self.kind, *self.joined)

    @property
    def peak(self) -> Point:
        return max((*self.cited.values(), self.point), key=lambda point: point.ulp or 0)

    @property
    def statement(self) -> str:
        points = {**self.cited, "peak": self.peak}
        sentence = self.wording.format_map({name: point.cited for name, point in points.items()})
        if not self.orders or self.orders[0] == self.orders[1]:
            return sentence
        low, high = map(rough_text, self.orders)
        return f"{sentence}; it shows at orders from {low} to {high}"

    @property
    def cause(self) -> Cause | None:
        return self.diagnosis.cause if self.diagnosis else None

    @property
    def evidence(self) -> str | None:
        return self.diagnosis.evidence if self.diagnosis else None

    @property
    def remedy(self) -> str | None:
        return self.diagnosis.remedy if self.diagnosis else None

    nu = property(lambda self: self.along)  # its name in release 1.0.0

    def to_json(self) -> dict[str, Any]:
        interval = self.along and [json_number(x) for x in self.along]
        found: dict[str, object] = {"kind": self.kind, "statement": self.statement, "interval": interval}
        found["extent"] = self.extent and [json_number(x) for x in self.extent]
        found |= {"cause": self.cause, "evidence": self.evidence, "remedy": self.remedy, "outside": self.outside}
        across = self.point.row["across"]
        orders = (self.orders or (across, across)) if self.point.spec.quantity.across.is_order else None
        found |= {
            "orders": orders and [json_number(x) for x in orders],
            "source": self.source and self.source._asdict(),
        }
        found |= {"joined": list(self.joined), "fit": self.fit and self.fit._asdict()}
        if self.fit:
            lead = f"{self.remedy} Or write" if self.remedy else "Write"
            found["remedy"] = f"{lead} new code with `{self.fit.command}`, and see the gain with `{self.fit.compare}`."
        found |= {"switch": self.switch._asdict()} if self.switch else {}
        return found | self.point.to_json() | {"reproducer": "\n".join(self.point.snippet[1])}
