"""The arguments of quantities: their names, domains and limits, and how they are sampled, banded and drawn."""

from __future__ import annotations

import enum
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass

from verify.errors import InputError, LimitError
from verify.reals import Real, brief

MIN_ORDER = -(10**9)
MAX_ORDER = int(sys.float_info.max)
# The range of the widest long double, IEEE binary128, subnormals included.
MIN_EXPONENT, MAX_EXPONENT = -16494, 16384


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


class Spacing(enum.Enum):
    """How the random points of a range are spread, and so how its axis is drawn."""

    LOGARITHMIC = enum.auto()
    EVEN = enum.auto()
    FRACTION = enum.auto()  # even on [0, 1), but also crowded towards both ends


@dataclass(frozen=True, eq=False)
class Argument:
    name: str
    # What is wrong with a number outside the domain, or past the reference's limits; nothing if it is inside.
    outside: Callable[[Real], str | None] = lambda number: None
    too_far: Callable[[Real], str | None] = lambda number: None

    meaning: str = ""  # for the help of its flag
    symbol: str = ""  # in reports, if that is not its name
    other_flag: str = ""  # a second name for its flag and for its key in a gate
    default_range: str = "1e-3:1e3"
    preset: str | None = None  # its value in a single point that leaves it out
    # An order's range holds integers unless real orders are asked for, and a title such as "I1" can give it.
    is_order: bool = False
    label_only: bool = False  # it only says where a point lies: the value does not depend on it, and no code gets it
    mild: float = 1.5  # code is first tried at this value, where no method is in trouble; an order has its own
    is_text: bool = False  # a setting of a family, such as the name of a file, and no number
    signed_zero: bool = False  # whether −0 is another input than 0

    # Other titles of its column and names in a signature, in lower case.
    aliases: tuple[str, ...] = ()
    # Where one of these is present it names this argument, whose own titles then name the order.
    library_titles: tuple[str, ...] = ()
    # These stand for it where only the place counts, and never name a column of values.
    loose_titles: tuple[str, ...] = ()

    spacing: Spacing = Spacing.LOGARITHMIC
    # The edges of a summary's bands. They are fixed, so that any two audits can be compared.
    bands: tuple[float, ...] = (0, 1e-12, 1e-9, 1e-6, 1e-3, 0.01, 0.1, 1, 10, 100, 1e3, 1e4, 1e5, 1e6, 1e9, 1e12)
    low_below: float = math.inf  # a report shows the values from 0 up to this apart from the larger ones
    # Values at which code is known to change its method or to go wrong, whatever the other arguments.
    switches: tuple[str, ...] = ()
    tabulated: str | None = None  # its values in the tables that we ship

    @property
    def titles(self) -> tuple[str, ...]:
        return self.name.lower(), *self.aliases

    @property
    def label(self) -> str:
        return self.symbol or self.name

    @property
    def flag(self) -> str:
        return flag_of(self.name)

    @property
    def flags(self) -> str:
        """For a message, which cannot know which of two was typed."""
        return f"{flag_of(self.other_flag)} ({self.flag})" if self.other_flag else self.flag

    def check_domain(self, number: Real) -> None:
        if fault := self.outside(number):
            raise InputError(f"{self.flags} {brief(number)} {fault}")

    def check_limits(self, number: Real) -> None:
        if isinstance(number, float):
            return
        top, bottom = number.as_integer_ratio()
        fault = self.too_far(number)
        if not fault and top and not MIN_EXPONENT <= top.bit_length() - bottom.bit_length() <= MAX_EXPONENT:
            fault = "sizes run from 1e-4965 to 1.19e4932, the range of a long double"
        if fault:
            raise LimitError(f"{self.flags} {brief(number)} is past the limit; {fault}")


_DECADES = [float(f"1e{n}") for n in (-300, -100, -30, -10, -6, *range(-3, 7), 9, 12, 30, 100, 300)]

ORDER = Argument(
    "k",
    too_far=lambda k: None if MIN_ORDER <= k <= MAX_ORDER else "orders run from -1e9 to 1.79e308",
    meaning="the order, which most libraries call nu or v",
    other_flag="order",
    default_range="0:50",
    is_order=True,
    aliases=("n", "v", "order", "alpha"),
    loose_titles=("e", "ecc", "eccentricity"),
    spacing=Spacing.EVEN,
    bands=(-1e3, -50, -10, 0, 1, 2, 6, 11, 21, 51, 101, 201, 1001, 1e4, 1e6, 1e9),
    low_below=6,
    switches=("0", "0.5", "1", "-0.5", "-1", "-2", "1.5"),
    tabulated="0,0.5,1,2,3,7.25,10,20,50,100,1000,1e6,1e12,-0.5,-2.5,-4.9990234375,-127,-1000.25",
)
NU = Argument(
    "nu",
    meaning="the argument, which most libraries call x",
    symbol="ν",
    other_flag="x",
    default_range="1e-3:1e4",
    signed_zero=True,
    aliases=("ν",),
    library_titles=("x", "z", "arg", "argument"),
    bands=(-1e6, -1e3, -100, -10, -1, -1e-3, 0, *_DECADES),
    switches=("1", "2", "3.75", "7.75", "8", "15", "20", "25", "30", "50", "100", "500", "700"),
    tabulated="1e-300,1e-30,1e-8,0.001,0.01,0.1,0.5,1,2,3,5,8,10,13,20,30,50,100,200,500,700,1000,"
    "1e4,1e5,1e6,1e9,1e12,1e30",
)
