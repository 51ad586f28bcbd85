"""What a fit is asked for, checked and in one spelling, and which files it may replace."""

from __future__ import annotations

import contextlib
import math
import os
import re
import shlex
import sys
import tempfile
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from verify.errors import InputError, LimitError
from verify.fitting.functions import FITTED, MAX_ORDER, Function
from verify.fitting.languages import language_of
from verify.floats import get_format, short_text, trim_exponent
from verify.quantities import get_quantity
from verify.quantities.argument import NU, ORDER
from verify.reals import brief, shown
from verify.region import parse_axis, positive_number

FORMATS = USUAL_FORMAT, NARROW_FORMAT = ("float64", "float32")
EVERYWHERE = (-math.inf, math.inf)
# The head of a file that we wrote lies within so many bytes.
HEAD_BYTES = 4096


def _name_in_head(path: Path, name: str) -> str:
    """A file's name that a shell or a comment would not take as it stands gives way to the function's."""
    return path.name if re.fullmatch(r"\w[\w.+-]{,79}", path.name, re.ASCII) else name + path.suffix


class Request(NamedTuple):
    function: Function
    name: str
    path: Path
    ends: tuple[float, float] = EVERYWHERE
    max_ulp: float | None = None
    notes: tuple[str, ...] = ()

    def text(self, number: float | Fraction) -> str:
        return short_text(self.function.fmt.scalar(number))

    @property
    def command(self) -> str:
        """The same for every way of asking, and for every folder."""
        f = self.function
        flags = {
            "--k": self.text(f.k),
            "--dtype": f.fmt.name if f.fmt.name != USUAL_FORMAT else "",
            "--nu": ":".join(map(self.text, self.ends)) if self.ends != EVERYWHERE else "",
            "--max-ulp": repr(self.max_ulp).removesuffix(".0") if self.max_ulp else "",
            "--name": self.name,
            "--out": _name_in_head(self.path, self.name),
        }
        words = (word for flag, value in flags.items() if value for word in (flag, value))
        return shlex.join(["verify", "fit", f.quantity.name, *words])


def usual_name(f: Function) -> str:
    """Such as ive_0, kv_0p25, or iv_1f in float32."""
    order = trim_exponent(f"{float(f.k):g}").replace(".", "p").replace("-", "m")
    return f"{f.quantity.name}_{order}{'f' if f.fmt.name == NARROW_FORMAT else ''}"


def _function(quantity: str, k: object, dtype: object) -> tuple[Function, tuple[str, ...]]:
    if quantity not in (names := [each.name for each in FITTED]):
        raise InputError(f"{shown(quantity)} cannot be fitted; choose from {', '.join(names)}")
    if (fmt := get_format(USUAL_FORMAT if dtype is None else dtype)).name not in FORMATS:
        raise InputError(f"--dtype {fmt.name} cannot be fitted; choose {' or '.join(FORMATS)}")
    if k is None or len(orders := parse_axis(k, ORDER).values) > 1:
        raise InputError("a fit is for one order; give it as in --k 0")
    if not 0 <= orders[0] <= MAX_ORDER:
        raise LimitError(f"--k {brief(orders[0])} cannot be fitted; orders run from 0 to {MAX_ORDER:,}")
    order = Fraction(fmt.round(orders[0]))
    note = f"the order {brief(orders[0])} was rounded to the nearest {fmt.name}, about {float(order):.20g}"
    return Function(get_quantity(quantity), order, fmt), () if order == orders[0] else (note,)


def _ends(f: Function, nu: object) -> tuple[float, float]:
    """Each is rounded as a compiler rounds the same digits, so that they name a number of the range."""
    axis, fmt = parse_axis(nu, NU), f.fmt
    if not axis.is_range or fmt.round(axis.low) == fmt.round(axis.high):
        raise InputError(f"--nu must be a range with more than one {fmt.name} in it, as in 0:100")
    low, high = (float(fmt.round(end)) + 0.0 for end in axis.values)
    if low >= 0 or f.parity:
        return low, high
    if high <= 0:
        raise InputError(f"{f.quantity.name} at this order is not real below 0; give --nu a range above that")
    return low if math.isinf(low) else 0.0, high


def parse(
    quantity: str, k: object, dtype: object, nu: object, max_ulp: object, name: str | None, out: object
) -> Request:
    f, notes = _function(quantity, k, dtype)
    ends = EVERYWHERE if nu is None else _ends(f, nu)
    limit = None if max_ulp is None else positive_number(max_ulp, "--max-ulp")
    if limit is not None and limit < 0.5:
        raise InputError(f"--max-ulp {limit!r} is below 0.5, which even the nearest float may be off by")
    if not isinstance(name, str | None) or not isinstance(out, str | os.PathLike | None):
        raise InputError("name and out must be text")
    typed = f"{name or usual_name(f)}.c" if out is None else os.fspath(out)
    if typed.endswith(os.sep) or os.path.isdir(typed):
        raise InputError(f"--out {typed} is a folder; name a file")
    language = language_of(path := Path(typed))
    if path.suffix == ".py" and path.stem in (*sys.stdlib_module_names, "numpy"):
        raise InputError(f"--out {typed} would hide Python's own module {path.stem}; choose another name")
    if name is None:
        try:
            language.check_name(name := path.stem)
        except InputError:
            name = usual_name(f)
            notes += (f"the file's name cannot be that of a function there, so it is {name}; --name gives another",)
    language.check_name(name)
    return Request(f, name, path, ends, limit, notes)


def command_in(path: Path) -> str | None:
    """That which wrote the file under this very name. Fitted code that was pasted into another file names its own."""
    if not os.path.isfile(path):
        return None
    with contextlib.suppress(OSError), open(path, "rb") as stream:
        words = " ".join(re.sub(r"(?m)^[/!#]+", "", stream.read(HEAD_BYTES).decode(errors="replace")).split())
        found = re.search(r"by bessel-verify [^:]{,60}: (verify fit \w+ --k .+? --name (\w+) --out (\S+))", words)
        if found and found[3] == _name_in_head(path, found[2]):
            return found[1]
    return None


def check_place(path: Path) -> None:
    """Refuse a file that is not ours to replace, and a place that cannot be written."""
    if os.path.exists(path) and not (path.is_file() and (not path.stat().st_size or command_in(path))):
        raise InputError(f"{path} was not written by verify fit, so it is kept; give --out another name")
    target = Path(os.path.realpath(path))
    folder = next(parent for parent in target.parents if os.path.exists(parent))
    try:
        with tempfile.TemporaryFile(dir=folder), contextlib.suppress(FileNotFoundError), open(target, "r+b"):
            pass
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
