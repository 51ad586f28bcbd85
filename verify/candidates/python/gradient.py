"""The gradient of a Python function as a candidate, by the automatic differentiation of PyTorch or JAX."""

from __future__ import annotations

import contextlib
import importlib
import sys
from functools import partial

import numpy as np

from verify.array_types import Columns
from verify.candidates.base import Results, Spec
from verify.candidates.python.frameworks import FRAMEWORKS, VECTOR, Framework, Tensor, plain_array
from verify.candidates.python.function import LONGEST_CAUSE, PROBES, Convert, PythonCandidate
from verify.candidates.python.importing import describe
from verify.errors import InputError
from verify.values.arrays import take

# Whether a function can be differentiated is also tried at these ν, since the points asked for may all be faults.
PLAIN_PLACES = (0.5, 1.5, 3.0, 20.0)


class GradientCandidate(PythonCandidate):
    """The first call settles the framework. After that, an exception costs only the points that cause it."""

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.framework: Framework | None = None
        self.settled = self.sloped = False
        self.values: list[float] = []  # of the function itself, until the framework is settled
        if not any(framework.package in sys.modules for framework in FRAMEWORKS):
            for framework in FRAMEWORKS:  # a function may use only the methods of its argument
                with contextlib.suppress(ImportError):
                    importlib.import_module(framework.package)

    def _array_kinds(self) -> dict[str, Convert]:
        assert self.framework
        return {self.framework.module: partial(self.framework.array, self.spec.fmt)}

    def _single_kinds(self) -> dict[str, Convert]:
        ((module, convert),) = self._array_kinds().items()
        return {module: lambda numbers: convert(numbers.reshape(()))}

    def _padded_size(self, size: int) -> int:
        return -(-super()._padded_size(size) // VECTOR) * VECTOR

    def _evaluate(self, passed: list[Tensor], size: int) -> Results:
        assert self.framework
        quantity = self.spec.quantity

        def along(x: Tensor) -> Tensor:
            return self.function(*self.spec.signature.arrange(quantity.on_line(quantity.setting_of(passed), x)))

        returned, gradient = self.framework.differentiate(along, passed[quantity.along_at])
        values, results = self._results(returned, size).values, self._results(gradient, size)
        if np.iscomplexobj(plain_array(returned)[0]):
            raise TypeError("it returned complex numbers")
        if not self.settled:
            self.values += values[np.isfinite(values)].tolist()
            self.sloped |= bool((results.values != 0).any())
        return results

    def _obstacle(self, columns: Columns) -> str | None:
        """Why the present framework gives no gradient at any of these points."""
        self.single, self.values, self.sloped = None, [], False
        if isinstance(outcome := self._as_arrays(columns), str):
            results = self._by_point(columns)
            if results.status.all():
                alone = results.exception[:LONGEST_CAUSE]
                return outcome if alone in outcome else f"arrays gave {outcome} and single numbers {alone}"
        if not self.sloped and len(set(self.values)) > 1:
            return "its values vary but its gradient is 0 at every point tried, so something stops the gradient"
        return None

    def _settle(self, columns: Columns) -> None:
        quantity, fmt = self.spec.quantity, self.spec.fmt
        # One line, so that values which differ do so along it.
        setting = [column[np.argmin(abs(columns[quantity.across_at]))] for column in quantity.setting_of(columns)]
        some = take(columns, slice(None, None, -(-len(columns[0]) // PROBES)))[quantity.along_at]
        along = np.concatenate([fmt.array(PLAIN_PLACES), some])
        tried = quantity.on_line([np.full(len(along), x) for x in setting], along)
        causes = []
        for self.framework in (framework for framework in FRAMEWORKS if framework.package in sys.modules):
            try:
                cause = self._obstacle(tried)
            except Exception as error:
                cause = describe(error)[:LONGEST_CAUSE]
            if cause is None:
                self.settled = True
                return
            causes.append(f"with {self.framework.title}, {cause}")
        why = "; ".join(causes) or "neither PyTorch nor JAX is installed; run: pip install torch, or pip install jax"
        raise InputError(f"{self.spec.name} cannot be differentiated: {why}")

    def _judged(self, columns: Columns) -> Results:
        if not self.settled:
            self._settle(columns)
        results = super()._judged(columns)
        assert self.framework
        results.notes["gradient"] = f"what is judged is its gradient, as {self.framework.title} returns it"
        return results
