"""What a definition holds. Its array parts import NumPy only when they are called."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple, NoReturn, TypeVar

from verify.errors import InputError
from verify.files.vocabulary import XsrefFunction, listed
from verify.quantities.argument import Argument, flag_of
from verify.quantities.family import BESSEL, Family
from verify.quantities.forms import Form
from verify.reals import Real, exact
from verify.reference.ball import Ball

if TYPE_CHECKING:
    from verify.array_types import Columns, Floats, Mask
    from verify.bulk.enclosures import Enclosures

T = TypeVar("T")
# One point: an exact number for each argument of a quantity, in its order.
Coordinates = tuple[Real, ...]


def bulk(module: str) -> ModuleType:
    """A module of `verify.bulk`, loaded on first use, since `verify value` starts without NumPy."""
    return importlib.import_module(f"verify.bulk.{module}")


def on_first_use(module: str, name: str) -> Callable[..., tuple[Columns, float]]:
    """A function that gives the soak's points, loaded late for the same reason."""
    return lambda *how: getattr(importlib.import_module(module), name)(*how)


def _unproved(*request: object) -> NoReturn:
    raise InputError("this reference is only an estimate, so it has no routes and no proved digits")


def _all_finite(*columns: Floats) -> Mask:
    import numpy as np

    return np.logical_and.reduce(np.isfinite(columns))


class Routes(NamedTuple):
    """The ways to a value on balls. Two of them confirm each other."""

    names: tuple[str, ...]
    costs: Callable[..., Mapping[str, float]]  # (*point, bits): the estimated microseconds of each
    fastest: str | None = None  # a name for `--via` that leaves the choice open


@dataclass(frozen=True, eq=False, kw_only=True)
class Quantity:
    """A real function of named arguments. A point is their values in order, and each part below takes those first.

    An ordinary point is one where `limit` is None; its numbers are all integers or fractions.

    Whatever has only two dimensions, such as a summary or a plot, lies in the `plane` of two arguments. Lines run
    *along* the second, as ν, and are stacked *across* the first, as the order. A *setting* is a point without its
    coordinate along, so it picks one line.
    """

    name: str
    meaning: str
    arguments: tuple[Argument, ...]
    aliases: tuple[str, ...] = ()
    family: Family = BESSEL
    # (*point): the exact value, NaN if there is none, or None at an ordinary point.
    limit: Callable[..., float | None]
    # (*point, bits, via): a ball around the value at an ordinary point, or a float that is the value.
    on_balls: Callable[..., Ball | float] = _unproved
    routes: Routes = Routes((), _unproved)  # noqa: RUF009
    # (*columns): float64 values and their estimated relative errors, where nothing can be proved. It takes the place of
    # every route, and nothing is then judged or printed finer than its error. An error of 1 or more means "not known".
    estimate: Callable[..., tuple[Floats, Floats]] | None = None
    # (*point, bits): a number that rounds as the value does, where that lies too near a tie for any bound.
    stand_in: Callable[..., Ball | None] | None = None
    # (*columns): which of these float64 points `on_arrays` or `estimate` may be given.
    suits_arrays: Callable[..., Mask] = _all_finite
    # (*columns, repeats): the values with their error bounds, which may be infinite. `repeats` such calls are expected.
    on_arrays: Callable[..., Enclosures] = _unproved
    # (*columns, fine): the values by other formulas than those of `on_arrays`, with a tolerance for an error bound.
    # With `fine` it takes longer and has bits to spare for cancellation.
    second_on_arrays: Callable[..., Enclosures] | None = None
    # (*columns): cheaper values for neighbouring float32 inputs, or None.
    on_sweeps: Callable[..., Enclosures | None] | None = None
    # (flint, *point, bits): Arb's ball at its current precision, however wide, or None where the value is not real.
    in_arb: Callable[..., object] = _unproved
    thinning: int = 1  # where a value is dear, a first gate takes so many times fewer points and bisects nothing
    derivative: str | None = None  # the name of its derivative by ν
    made_of: Form | None = None  # if it is I or K, the logarithm of one, or a ratio
    is_scaled: bool = False  # whether the exponential factor of I or K is taken out
    # (*point): of a derivative at ν = 0, its limits from the left and the right, if they differ.
    corner: Callable[..., tuple[float, float] | None] | None = None

    plane: tuple[str, str] | None = None  # the names across and along; by default the first and the last argument
    # (*point): whether `stand_in` takes the value's place here, so that a float's low part needs all its bits.
    has_stand_in: Callable[..., bool] = lambda *point: False
    typical_points: tuple[tuple[str, ...], ...] = ()  # every audit tries those that lie in its region
    # (*setting): the places along its line where methods change.
    borders: Callable[..., Sequence[Real]] = lambda *setting: ()
    has_thresholds: bool = False  # whether it overflows or underflows somewhere along a line
    xsref: XsrefFunction | None = None  # how xsref's tables hold it, if not under its own name and as it is
    # (generator, size, on_arrays, turn): the soak's float64 columns and the `repeats` of `on_arrays`.
    # Without it, the soak samples the default ranges.
    soak_points: Callable[..., tuple[Columns, float]] | None = None
    # (generator, size): another form of this quantity, which has routes of its own, and the soak's columns for it.
    soak_variant: Callable[..., tuple[Quantity, Columns]] | None = None
    field_names: str = ""  # a pattern for its name, in lower case, among several results of one call
    slow_in_arb: bool = False  # milliseconds a value, so that the soak tries fewer

    def __reduce__(self) -> tuple[Callable[..., Quantity], tuple[object, ...]]:
        from verify.quantities import _HOMES, _unpickled

        return _unpickled, (self.name, _HOMES.get(self.name))

    def __repr__(self) -> str:
        return f"Quantity({self.name!r})"

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(argument.name for argument in self.arguments)

    @cached_property
    def input_places(self) -> tuple[int, ...]:
        """The positions of the arguments on which the value depends."""
        return tuple(i for i, argument in enumerate(self.arguments) if not argument.label_only)

    @cached_property
    def across_at(self) -> int:
        return self.names.index(self.plane[0]) if self.plane else 0

    @cached_property
    def along_at(self) -> int:
        return self.names.index(self.plane[1]) if self.plane else len(self.arguments) - 1

    @property
    def across(self) -> Argument:
        return self.arguments[self.across_at]

    @property
    def along(self) -> Argument:
        return self.arguments[self.along_at]

    @property
    def first(self) -> str:
        """Release 1.0.0's name for `across.name`."""
        return self.across.name

    @property
    def result_unit(self) -> str:
        """As a signature states it after its arrow, if it must."""
        return ""

    @property
    def given_digest(self) -> str:
        """Of whatever the user gave to define it, such as a table. Stored results of another digest are stale."""
        return ""

    def require_proof(self, purpose: str) -> None:
        if self.estimate:
            raise InputError(f"{purpose} needs a proved reference, and this one of {self.name} is only an estimate")

    def setting_of(self, point: Sequence[T]) -> tuple[T, ...]:
        return *point[: self.along_at], *point[self.along_at + 1 :]

    def on_line(self, setting: Sequence[T], along: T) -> tuple[T, ...]:
        return *setting[: self.along_at], along, *setting[self.along_at :]

    def with_across(self, point: Sequence[T], across: T) -> tuple[T, ...]:
        return *point[: self.across_at], across, *point[self.across_at + 1 :]

    def place(self, texts: Iterable[str]) -> str:
        """As in "k = 3, nu = 50"."""
        return ", ".join(f"{name} = {text}" for name, text in zip(self.names, texts, strict=True))

    def in_order(self, given: Mapping[str, T | None]) -> tuple[T | None, ...]:
        """What is given for each argument. Giving one that this quantity lacks is an error."""
        for name, value in given.items():
            if value is not None and name not in self.names:
                raise InputError(f"{self.name} takes {listed(list(map(flag_of, self.names)))}, not {flag_of(name)}")
        return tuple(map(given.get, self.names))

    def taking(self, given: Mapping[str, T | None]) -> tuple[Quantity, Mapping[str, T | None]]:
        """The same function with these for its arguments, where there is more than one way to give them."""
        return self, given

    def or_presets(self, given: Mapping[str, object], mark: str) -> tuple[object, ...]:
        """As `in_order`, but none may be lacking. A message puts `mark` before each name."""
        found = tuple(a.preset if x is None else x for a, x in zip(self.arguments, self.in_order(given), strict=True))
        if any(x is None for x in found):
            needed = (mark + a.name.replace("_", "-") if mark else a.name for a in self.arguments if not a.preset)
            raise InputError(f"{self.name} needs {listed(list(needed))}")
        return found

    def plain_zeros(self, point: Coordinates) -> Coordinates:
        """With 0 for −0 wherever the sign of a zero means nothing."""
        return tuple(x if a.signed_zero else x or 0 for a, x in zip(self.arguments, point, strict=True))

    def point(self, given: Mapping[str, object]) -> Coordinates:
        """The exact arguments of one point, checked."""
        point = tuple(exact(x, f"--{name}") for name, x in zip(self.names, self.or_presets(given, "--"), strict=True))
        self.check(*point)
        return point

    def check(self, *point: Real) -> None:
        for argument, number in zip(self.arguments, point, strict=True):
            argument.check_domain(number)
        self.check_limits(*point)

    def check_limits(self, *point: Real) -> None:
        """Refuse arguments past the limits of the reference."""
        for argument, number in zip(self.arguments, point, strict=True):
            argument.check_limits(number)
