"""The gradient of a Python function as a candidate, by the automatic differentiation of PyTorch or JAX."""

from __future__ import annotations

import contextlib
import importlib
from collections.abc import Callable, Sequence

import numpy as np

from verify.array_types import Floats
from verify.candidates.base import Failure, Results, Spec
from verify.candidates.python.function import PythonCandidate, convention_of
from verify.candidates.python.portable.answers import Answer, Array, Numbers, describe, plain_array
from verify.candidates.python.portable.calling import FRAMEWORKS, LONGEST_CAUSE, PROBES, Arrays, Caller
from verify.errors import InputError

# Whether a function can be differentiated is also tried at these ν, since the points asked for may all be faults.
PLAIN_PLACES = (0.5, 1.5, 3.0, 20.0)
# PyTorch rounds otherwise in its vector loops than in their tails, so a gradient is taken on a multiple of this
# many points. A point then gives the same alone, in a snippet and in a sweep.
VECTOR = 64


def _by_torch(function: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
    torch = importlib.import_module("torch")
    with torch.inference_mode(False), torch.enable_grad():
        x = x.clone().requires_grad_()
        y = function(x.clone())  # a function may write to its argument, and PyTorch forbids that on a leaf
        if not isinstance(y, torch.Tensor):
            raise TypeError(f"it returned {type(y).__name__}, not a tensor")
        if not y.requires_grad:
            raise TypeError("its result is detached from its argument, or the operation has no derivative")
        return y, torch.autograd.grad(y, x, torch.ones_like(y))[0]


def _by_jax(function: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
    jax = importlib.import_module("jax")
    y, pull_back = jax.vjp(function, x)
    return y, pull_back(jax.numpy.ones_like(y))[0]


# Each gives a function's values at x, and the gradient of their sum, which is the derivative of each.
_DIFFERENTIATE = {Arrays.TORCH: _by_torch, Arrays.JAX: _by_jax}


class GradientCaller(Caller):
    """The first call settles the framework. After that, an exception costs only the points that cause it."""

    framework: Arrays

    def __init__(self, function: Callable[..., object], spec: Spec) -> None:
        super().__init__(function, convention_of(spec), spec.styles)
        self.spec = spec
        self.settled = self.sloped = False
        self.values: list[float] = []  # of the function itself, until the framework is settled
        if not spec.fmt.spare_bits:  # or else that has been done
            self._let_it_import()
        if not any(framework.is_loaded for framework in FRAMEWORKS):
            for framework in FRAMEWORKS:  # a function may use only the methods of its argument
                with contextlib.suppress(ImportError):
                    importlib.import_module(framework.package)

    def _kinds(self, one_point: bool) -> list[Arrays]:
        return [self.framework]

    def _convert(self, column: Array, kind: Arrays, one_point: bool) -> Array:
        return super()._convert(
            column.reshape(()) if one_point and kind is not Arrays.NONE else column, kind, one_point
        )

    def _padded_size(self, size: int) -> int:
        return -(-super()._padded_size(size) // VECTOR) * VECTOR

    def _evaluate(self, passed: Sequence[Array], size: int) -> Numbers:
        quantity = self.spec.quantity

        def along(x: Array) -> Array:
            return self._apply(quantity.on_line(quantity.setting_of(passed), x))

        returned, gradient = _DIFFERENTIATE[self.framework](along, passed[quantity.along_at])
        own, slopes = self.read(returned, size), self.read(gradient, size)
        if np.iscomplexobj(plain_array(returned).values):
            raise TypeError("it returned complex numbers")
        if not self.settled:
            values, rounded = (Results.of(np.asarray(x.values, float), self.spec.fmt).values for x in (own, slopes))
            self.values += values[np.isfinite(values)].tolist()
            self.sloped |= bool((rounded != 0).any())
        return slopes

    def _obstacle(self, columns: Sequence[Floats]) -> str | None:
        """Why the present framework gives no gradient at any of these points."""
        self.single, self.values, self.sloped = None, [], False
        answer = Answer(len(columns[0]))
        if cause := self._as_arrays(columns, None, answer):
            self._by_point(columns, answer)
            if all(answer.status):
                alone = answer.causes.get(Failure.EXCEPTION, "")[:LONGEST_CAUSE]
                return cause if alone in cause else f"arrays gave {cause} and single numbers {alone}"
        if not self.sloped and len(set(self.values)) > 1:
            return "its values vary but its gradient is 0 at every point tried, so something stops the gradient"
        return None

    def _settle(self, columns: Sequence[Floats]) -> None:
        quantity, fmt = self.spec.quantity, self.spec.fmt
        # One line, so that values which differ do so along it.
        setting = [column[np.argmin(abs(columns[quantity.across_at]))] for column in quantity.setting_of(columns)]
        some = columns[quantity.along_at][:: -(-len(columns[0]) // PROBES)]
        along = np.concatenate([fmt.array(PLAIN_PLACES), some])
        tried = quantity.on_line([np.full(len(along), x) for x in setting], along)
        causes = []
        for self.framework in (framework for framework in FRAMEWORKS if framework.is_loaded):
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

    def _answer(self, columns: Sequence[Floats]) -> Answer:
        if not self.settled:
            self._settle(columns)
        return super()._answer(columns)


class GradientCandidate(PythonCandidate):
    caller: GradientCaller

    def _caller(self) -> Caller:
        return GradientCaller(self.function, self.spec)

    def __call__(self, *columns: Floats) -> Results:
        results = super().__call__(*columns)
        results.notes["gradient"] = f"what is judged is its gradient, as {self.caller.framework.title} returns it"
        return results
