"""Calling a Python function on a batch of points, whether it wants arrays, tensors or single numbers."""

from __future__ import annotations

import contextlib
import importlib
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from enum import Enum
from typing import NamedTuple

from verify.candidates.python.portable.answers import PADDING, Answer, Array, Numbers, describe, read_numbers
from verify.candidates.python.portable.importing import from_source, on_path
from verify.candidates.python.portable.jax_precision import jax_in_64_bits

# This many points are tried to learn how a function wants to be called one point at a time.
PROBES = 32
# With more distinct orders than this share of the points, a call for each order gains nothing.
ORDERS_PER_POINT = 0.5
# A note quotes this many characters of an exception.
LONGEST_CAUSE = 200


class Arrays(Enum):
    """Whose arrays a function is given. The value is the module that has them."""

    NONE = ""  # plain numbers
    NUMPY = "numpy"
    TORCH = "torch"
    JAX = "jax.numpy"

    @property
    def package(self) -> str:
        return self.value.partition(".")[0]

    @property
    def title(self) -> str:
        return {Arrays.NUMPY: "NumPy", Arrays.TORCH: "PyTorch", Arrays.JAX: "JAX"}[self]

    @property
    def maker(self) -> str:
        """The function in that module that copies a NumPy array."""
        return "tensor" if self is Arrays.TORCH else "array"

    @property
    def is_loaded(self) -> bool:
        return bool(sys.modules.get(self.package))


FRAMEWORKS = (Arrays.TORCH, Arrays.JAX)


class Style(NamedTuple):
    """A way to call a function."""

    arrays: Arrays
    one_order: bool  # the order is a plain number
    one_point: bool
    jax: bool  # JAX was loaded, and so was told to keep float64


class Convention(NamedTuple):
    """What a function is to be given. It can be written as JSON."""

    format: str
    precision: int
    numpy_lacks_format: bool
    columns: int  # how many a batch has
    arguments: Sequence[tuple[int, int]]  # for each, its column and the offset that is added to it
    across_at: int  # the column that may be passed as one number beside arrays
    is_order: bool  # that column holds orders, and a whole one is passed as an integer
    wants_integers: bool  # so is an array of them
    imports_from: Sequence[str]  # searched first while it runs


class Caller:
    """A batch is tried as arrays, then order by order. If it raises both ways, it goes point by point,
    so that an exception costs only the points that cause it. Without NumPy there is only that last way."""

    def __init__(self, function: Callable[..., object], convention: Convention, styles: set[Style]) -> None:
        """Each way of calling that works is added to `styles`."""
        self.function, self.convention, self.styles = function, convention, styles
        self.read: Callable[[object, int], Numbers] = read_numbers
        self.single: Arrays | None = None
        if convention.numpy_lacks_format:
            self._let_it_import()

    def __call__(self, columns: Sequence[Array]) -> Answer:
        with self._calling():
            return self._answer(columns)

    @contextlib.contextmanager
    def _calling(self) -> Iterator[None]:
        precision = jax_in_64_bits(self.convention.precision >= 53)
        with warnings.catch_warnings(), from_source(), on_path(self.convention.imports_from), precision:
            warnings.simplefilter("ignore")
            yield

    def _let_it_import(self) -> None:
        """A function may import its framework only when it is called, and some audits must know it before."""
        with contextlib.suppress(Exception, SystemExit), self._calling():
            self._apply([1.0] * self.convention.columns)

    def _kinds(self, one_point: bool) -> list[Arrays]:
        """NumPy's come first, unless it lacks the format: JAX would take its float32 and compute in that."""
        numbers = [Arrays.NONE] if one_point else []
        if not Arrays.NUMPY.is_loaded:
            return numbers
        plain = [*numbers, Arrays.NUMPY]
        tensors = [kind for kind in FRAMEWORKS if kind.is_loaded and self.convention.precision <= 53]
        return tensors + plain if self.convention.numpy_lacks_format else plain + tensors

    def _convert(self, column: Array, kind: Arrays, one_point: bool) -> Array:
        """Floats arrive in the audited format, even one that NumPy lacks."""
        if kind is Arrays.NONE:
            return float(column[0]) if isinstance(column[0], float) else column[0]
        module = importlib.import_module(kind.value)
        is_narrowed = self.convention.numpy_lacks_format and kind is not Arrays.NUMPY and column.dtype.kind == "f"
        return getattr(module, kind.maker)(
            column, dtype=getattr(module, self.convention.format) if is_narrowed else None
        )

    def _padded_size(self, size: int) -> int:
        """Never 1: code for single numbers may accept an array of one, and then act otherwise than it
        would. JAX compiles anew for each length, so it sees only powers of four."""
        return 4 ** (((size - 1).bit_length() + 1) // 2 or 1) if Arrays.JAX.is_loaded else max(size, 2)

    def _apply(self, passed: Sequence[Array]) -> object:
        return self.function(*[passed[i] + offset if offset else passed[i] for i, offset in self.convention.arguments])

    def _evaluate(self, passed: Sequence[Array], size: int) -> Numbers:
        return self.read(self._apply(passed), size)

    def _call(self, columns: Sequence[Array], kind: Arrays, one_order: bool, one_point: bool = False) -> Numbers:
        at = self.convention.across_at
        across = columns[at]
        if not one_order:
            order = self._convert(across.astype("int64") if self.convention.wants_integers else across, kind, False)
        elif self.convention.is_order and across[0] % 1 == 0 and abs(float(across[0])) < 2**53:
            order = int(across[0])
        else:
            order = self._convert(across, Arrays.NONE, True)
        passed = [order if i == at else self._convert(column, kind, one_point) for i, column in enumerate(columns)]
        return self._evaluate(passed, len(across))

    def _call_at(self, columns: Sequence[Array], place: int, kind: Arrays) -> Numbers:
        return self._call([column[place : place + 1] for column in columns], kind, one_order=True, one_point=True)

    def _as_arrays(self, columns: Sequence[Array], places: Sequence[int] | None, answer: Answer) -> str | None:
        """Answer at these places, or at all, in the stead of any earlier results. If it takes no arrays, say why."""
        import numpy as np

        wanted = np.arange(len(columns[0])) if places is None else np.array(places)
        size = self._padded_size(len(wanted))
        if places is not None or size != len(wanted):
            columns = [np.resize(column[wanted], size) for column in columns]
            wanted = np.concatenate([wanted, np.full(size - len(wanted), PADDING)])
        causes = []
        for kind in self._kinds(one_point=False):
            for one_order in (False, True):
                try:
                    groups = _by_order(columns[self.convention.across_at]) if one_order else [slice(None)]
                    answer.parts = [(wanted[g], self._call([x[g] for x in columns], kind, one_order)) for g in groups]
                except (Exception, SystemExit) as error:
                    causes.append(describe(error)[:LONGEST_CAUSE])
                    continue
                self.styles.add(Style(kind, one_order, False, Arrays.JAX.is_loaded))
                answer.why_no_orders = causes[-1] if one_order else None
                return None
        return causes[0]

    def _learn_single(self, columns: Sequence[Array]) -> None:
        """Settle on one way to pass a single point, so that no exception is hidden by trying another."""
        for kind in self._kinds(one_point=True):
            for place in range(0, len(columns[0]), -(-len(columns[0]) // PROBES)):
                with contextlib.suppress(Exception, SystemExit):
                    self._call_at(columns, place, kind)
                    self.single = kind
                    self.styles.add(Style(kind, True, True, Arrays.JAX.is_loaded))
                    return

    def _by_point(self, columns: Sequence[Array], answer: Answer) -> None:
        if self.single is None:
            self._learn_single(columns)
        kind = self.single or self._kinds(one_point=True)[0]
        for place in range(len(columns[0])):
            try:
                answer.parts.append(([place], self._call_at(columns, place, kind)))
            except (Exception, SystemExit) as error:
                answer.fail(place, error)

    def _answer(self, columns: Sequence[Array]) -> Answer:
        answer, cause = Answer(len(columns[0])), None
        if Arrays.NUMPY.is_loaded and (cause := self._as_arrays(columns, None, answer)) is None:
            return answer
        self._by_point(columns, answer)
        good = [place for place, failure in enumerate(answer.status) if not failure]
        if cause and 0 < len(good) < len(answer.status):  # the points that raise may be all that it has against arrays
            cause = self._as_arrays(columns, good, answer)
        answer.why_no_arrays = cause if good else None
        return answer


def _by_order(orders: Array) -> list[Array]:
    """The places of each order."""
    import numpy as np

    distinct, which = np.unique(orders, return_inverse=True)
    if len(distinct) > max(1, ORDERS_PER_POINT * len(orders)):
        raise ValueError("too many orders")
    return np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
