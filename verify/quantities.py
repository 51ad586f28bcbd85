"""What can be verified: each quantity with its arguments and the limits of its domain."""

from __future__ import annotations

import sys
from typing import Any, NamedTuple

from verify.errors import InputError, LimitError, unknown
from verify.reals import Real, brief, exact

MIN_ORDER = -(10**9)
MAX_ORDER = int(sys.float_info.max)
# The range of the widest long double, IEEE binary128, subnormals included.
MIN_EXPONENT, MAX_EXPONENT = -16494, 16384


class Quantity(NamedTuple):
    """A real function of two arguments: `first` (the order k, or the eccentricity e) and ν."""

    name: str
    first: str
    meaning: str

    @property
    def is_drag(self) -> bool:
        return self.first == "e"

    def pick_first(self, k: Any, e: Any) -> Any:
        """Whichever of k and e this quantity takes; giving the other is an error."""
        wanted, other, other_name = (e, k, "k") if self.first == "e" else (k, e, "e")
        if other is not None:
            raise InputError(f"{self.name} takes --{self.first} and --nu, not --{other_name}")
        return wanted

    def arguments(self, k: Any, e: Any, nu: Any) -> tuple[Real, Real]:
        """The exact arguments of one point, checked."""
        first = self.pick_first(k, e)
        if first is None or nu is None:
            raise InputError(f"{self.name} needs --{self.first} and --nu")
        if type(nu) is float and type(first) is int and abs(first) <= -MIN_ORDER and self.first == "k":
            return first, exact(nu)  # the usual call, which no limit can refuse
        first, nu = exact(first, "--" + self.first), exact(nu, "--nu")
        self.check(first, nu)
        return first, nu

    def check(self, first: Real, nu: Real) -> None:
        self.check_domain(first, nu)
        self.check_limits(first, nu)

    def check_domain(self, first: Real, nu: Real) -> None:
        """Refuse arguments that describe no orbit."""
        if self.first != "e":
            return
        if first < 0 or first >= 1:
            raise InputError(f"--e {brief(first)} is not an ellipse; the eccentricity must be in [0, 1)")
        if nu < 0:
            raise InputError(f"--nu {brief(nu)} is negative; for drag, nu = a e / H is at least 0")

    def check_limits(self, first: Real, nu: Real) -> None:
        """Refuse arguments past the limits of the reference."""
        if self.first == "k" and not isinstance(first, float) and not MIN_ORDER <= first <= MAX_ORDER:
            raise LimitError(f"--k {brief(first)} is past the limit; orders run from -1e9 to 1.79e308")
        for name, number in ((self.first, first), ("nu", nu)):
            if isinstance(number, float):
                continue
            top, bottom = number.as_integer_ratio()
            if top and not MIN_EXPONENT <= top.bit_length() - bottom.bit_length() <= MAX_EXPONENT:
                raise LimitError(
                    f"--{name} {brief(number)} is past the limit; "
                    "sizes run from 1e-4965 to 1.19e4932, the range of a long double"
                )


QUANTITIES = {
    quantity.name: quantity
    for quantity in (
        Quantity("iv", "k", "I_k(nu), the modified Bessel function of the first kind"),
        Quantity("ive", "k", "exp(-|nu|) I_k(nu)"),
        Quantity("log_iv", "k", "ln I_k(nu)"),
        Quantity("iv_ratio", "k", "I_{k+1}(nu) / I_k(nu)"),
        Quantity("drag_e", "e", "D_e, the orbit average in the mean de/dt under drag"),
        Quantity("drag_a", "e", "D_a, the orbit average in the mean da/dt under drag"),
    )
}


def get_quantity(name: str) -> Quantity:
    try:
        return QUANTITIES[name]
    except (KeyError, TypeError):
        raise unknown("quantity", name, QUANTITIES) from None
