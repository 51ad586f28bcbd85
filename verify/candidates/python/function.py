"""A Python function as a candidate, whether it wants arrays, tensors or single numbers."""

from __future__ import annotations

import contextlib
import inspect
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from verify.array_types import Columns, Floats
from verify.candidates.base import Candidate, Failure, Ran, Results, Spec, Style
from verify.candidates.python.frameworks import FRAMEWORKS, plain_array
from verify.candidates.python.importing import describe, from_source, import_function, on_path
from verify.candidates.python.in_memory import ran_of
from verify.candidates.python.jax_precision import jax_in_64_bits
from verify.candidates.results.notes import Topic
from verify.environment import lightly_shielded
from verify.errors import InputError, LimitError
from verify.reals import exact
from verify.values.arrays import take

Convert = Callable[[Any], Any]  # from a column to what the function is given

# This many points are tried to learn how a function wants to be called one point at a time.
PROBES = 32
# With more distinct orders than this share of the points, a call for each order gains nothing.
ORDERS_PER_POINT = 0.5
# A note quotes this many characters of an exception.
LONGEST_CAUSE = 200


def _check_arity(function: Any, spec: Spec) -> None:
    wanted = len(spec.signature.arguments)
    try:
        # A ufunc would take one argument too many as its output array, and raise nothing.
        fits = (
            function.nin == wanted
            if isinstance(function, np.ufunc)
            else inspect.signature(function).bind(*[0] * wanted)
        )
    except TypeError:
        fits = False
    except ValueError:  # compiled code need not tell
        fits = True
    if not fits:
        names = [spec.quantity.names[i] for i in spec.quantity.input_places]
        advice = f'--signature "{", ".join(names)}"'
        if wanted == len(names) == 2:
            advice = f"--signature {spec.quantity.along.name} with one --{spec.quantity.across.name}"
        elif wanted == len(names):
            advice += ", with only those that it takes"
        noun = "argument" if wanted == 1 else "arguments"
        raise InputError(f"{spec.name} does not take {wanted} {noun}; try {advice}")


class PythonCandidate(Candidate):
    """A batch is tried as arrays, then order by order. If it raises both ways, it goes point by point,
    so that an exception costs only the points that cause it."""

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.function: Callable[..., object]
        self._files: tuple[str, ...] = ()
        if callable(spec.target):
            self.function, self._ran = spec.target, ran_of(spec.target, spec.name)
        else:
            self.function, self._ran, self._files = import_function(spec)
        _check_arity(self.function, spec)
        self.single: Convert | None = None
        if spec.grad or spec.fmt.spare_bits:
            self._let_it_import()

    @contextlib.contextmanager
    def _calling(self) -> Iterator[None]:
        precision = jax_in_64_bits(self.spec.fmt.precision >= 53)
        with warnings.catch_warnings(), from_source(), on_path(self.spec.imports_from), precision:
            warnings.simplefilter("ignore")
            yield

    def _let_it_import(self) -> None:
        """A function may import its framework only when it is called, and these audits must know it before."""
        with contextlib.suppress(Exception, SystemExit), self._calling():
            self.function(*self.spec.signature.arrange([1.0] * len(self.spec.quantity.names)))

    def files(self) -> tuple[str, ...]:
        return self._files or super().files()

    def ran(self) -> Ran:
        return self._ran

    def _array_kinds(self) -> dict[str, Convert]:
        """NumPy's come first, unless it lacks the format: JAX would take its float32 and compute in that."""
        fmt = self.spec.fmt
        loaded = (framework for framework in FRAMEWORKS if sys.modules.get(framework.package) and fmt.precision <= 53)
        tensors: dict[str, Convert] = {framework.module: partial(framework.array, fmt) for framework in loaded}
        return {**tensors, "numpy": np.array} if fmt.spare_bits else {"numpy": np.array, **tensors}

    def _single_kinds(self) -> dict[str, Convert]:
        arrays = self._array_kinds()
        if not self.spec.fmt.spare_bits:
            return {"": self._number, **arrays}
        numpy = arrays.pop("numpy")
        return {**arrays, "": self._number, "numpy": numpy}

    def _number(self, array: Any) -> Any:
        return array[0].item() if array.dtype == np.float64 else array[0]

    def _call(self, columns: Columns, convert: Convert, one_order: bool = False) -> Results:
        quantity = self.spec.quantity
        across = columns[quantity.across_at]
        if one_order:
            whole = quantity.across.is_order and across[0] % 1 == 0 and abs(float(across[0])) < 2**53
            order = int(across[0]) if whole else self._number(across)
        else:
            order = convert(across.astype(np.int64) if self.spec.signature.wants_integers else across)
        passed = [order if i == quantity.across_at else convert(column) for i, column in enumerate(columns)]
        return self._evaluate(passed, len(across))

    def _evaluate(self, passed: list[Any], size: int) -> Results:
        return self._results(self.function(*self.spec.signature.arrange(passed)), size)

    @lightly_shielded
    def _results(self, returned: Any, size: int) -> Results:
        if isinstance(returned, tuple) and hasattr(returned, "terms"):  # a built-in method, imported
            returned = returned[0]
        values: Any
        values, name = plain_array(returned)
        if values.size != size:
            raise TypeError(f"{values.size} values came back for {size} points")
        values = values.reshape(size)
        if np.iscomplexobj(values):
            values = np.where(values.imag == 0, values.real, np.nan)
        elif values.dtype.kind in "iuO":
            real = (
                x.real if not getattr(x, "imag", 1) else np.nan if hasattr(x, "imag") else x for x in values.tolist()
            )
            values, name = self.spec.fmt.array(_exact_result(x) for x in real), self.spec.fmt.name
        elif values.dtype.kind != "f":
            raise TypeError(f"it returned {type(returned).__name__}, not a number")
        return Results.of(values, self.spec.fmt, name)

    def _by_order(self, columns: Columns, convert: Convert) -> Results:
        orders, which = np.unique(columns[self.spec.quantity.across_at], return_inverse=True)
        if len(orders) > max(1, ORDERS_PER_POINT * len(columns[0])):
            raise ValueError("too many orders")
        results = Results.empty(len(columns[0]), self.spec.fmt)
        for index in np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1]):
            results.put(index, self._call(take(columns, index), convert, True))
        return results

    def _learn_single(self, columns: Columns) -> None:
        """Settle on one way to pass a single point, so that no exception is hidden by trying another."""
        for module, convert in self._single_kinds().items():
            for i in range(0, len(columns[0]), -(-len(columns[0]) // PROBES)):
                with contextlib.suppress(Exception, SystemExit):
                    self._call(take(columns, slice(i, i + 1)), convert, True)
                    self.single = convert
                    self.spec.styles.add(Style(module, True, True, "jax" in sys.modules))
                    return

    def _by_point(self, columns: Columns) -> Results:
        if self.single is None:
            self._learn_single(columns)
        results = Results.empty(len(columns[0]), self.spec.fmt)
        convert = self.single or next(iter(self._single_kinds().values()))
        for i in range(len(columns[0])):
            point = slice(i, i + 1)
            try:
                results.put(point, self._call(take(columns, point), convert, True))
            except Exception as error:
                results.fail(i, Failure.EXCEPTION, describe(error))
            except SystemExit as error:
                results.fail(i, Failure.CRASH, f"it called exit({error.code})")
        return results

    def _as_arrays(self, columns: Columns) -> Results | str:
        """The results, or why the function takes no arrays."""
        size, padded = len(columns[0]), self._padded_size(len(columns[0]))
        if padded != size:
            columns = tuple(np.resize(column, padded) for column in columns)
        causes = []
        for module, convert in self._array_kinds().items():
            for one_order, way in ((False, self._call), (True, self._by_order)):
                try:
                    results = way(columns, convert).take(slice(size))
                except (Exception, SystemExit) as error:
                    causes.append(describe(error)[:LONGEST_CAUSE])
                    continue
                self.spec.styles.add(Style(module, one_order, False, "jax" in sys.modules))
                if one_order and self.spec.signature.takes(self.spec.quantity.across_at):
                    role = self.spec.quantity.across.name
                    results.notes["orders"] = (
                        f"it was judged with one {role} a call; an array of them gave {causes[-1]}"
                    )
                return results
        return causes[0]

    def __call__(self, *columns: Floats) -> Results:
        with self._calling():
            return self._judged(columns)

    def _judged(self, columns: Columns) -> Results:
        outcome = self._as_arrays(columns)
        if isinstance(outcome, Results):
            return outcome
        results = self._by_point(columns)
        good = results.status == 0
        if good.any() and not good.all():  # the points that raise may be all that it has against arrays
            outcome = self._as_arrays(take(columns, good))
        if isinstance(outcome, Results):
            results.put(good, outcome)
        elif good.any():
            results.notes[Topic.SCALAR_ONLY] = f"only its scalar path was judged, since arrays gave {outcome}"
        return results

    def _padded_size(self, size: int) -> int:
        """Never 1: code for single numbers may accept an array of one, and then act otherwise than it
        would. JAX compiles anew for each length, so it sees only powers of four."""
        return 4 ** (((size - 1).bit_length() + 1) // 2 or 1) if "jax" in sys.modules else max(size, 2)


def _exact_result(number: Any) -> Any:
    """An integer, `Fraction`, `Decimal` or `mpf` that a function returned; it may lie past every format."""
    if number is None or isinstance(number, str | bool):
        raise TypeError(f"it returned {type(number).__name__}, not a number")
    try:
        return exact(number, "the result")
    except LimitError:
        return float(number)
