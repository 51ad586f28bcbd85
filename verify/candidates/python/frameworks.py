"""PyTorch and JAX: their arrays, and what their automatic differentiation returns. Both are imported on use."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from verify.floats import FloatFormat

Tensor = Any  # neither framework need be installed, so their types have no name here
Function = Callable[[Tensor], Tensor]

# PyTorch rounds otherwise in its vector loops than in their tails, so a gradient is taken on a multiple of this
# many points. A point then gives the same alone, in a snippet and in a sweep.
VECTOR = 64


class Framework(NamedTuple):
    package: str
    title: str
    module: str  # which has its arrays and their types
    maker: str  # the function there that copies a NumPy array
    # (function, x): its values, and the gradient of their sum, which is the derivative of each.
    differentiate: Callable[[Function, Tensor], tuple[Tensor, Tensor]]

    def array(self, fmt: FloatFormat, numbers: NDArray[np.generic]) -> Tensor:
        """Floats arrive in the audited format, even one that NumPy lacks."""
        module = importlib.import_module(self.module)
        dtype = getattr(module, fmt.name) if fmt.spare_bits and numbers.dtype.kind == "f" else None
        return getattr(module, self.maker)(numbers, dtype=dtype)


def _by_torch(function: Function, x: Tensor) -> tuple[Tensor, Tensor]:
    torch = importlib.import_module("torch")
    with torch.inference_mode(False), torch.enable_grad():
        x = x.clone().requires_grad_()
        y = function(x.clone())  # a function may write to its argument, and PyTorch forbids that on a leaf
        if not isinstance(y, torch.Tensor):
            raise TypeError(f"it returned {type(y).__name__}, not a tensor")
        if not y.requires_grad:
            raise TypeError("its result is detached from its argument, or the operation has no derivative")
        return y, torch.autograd.grad(y, x, torch.ones_like(y))[0]


def _by_jax(function: Function, x: Tensor) -> tuple[Tensor, Tensor]:
    jax = importlib.import_module("jax")
    y, pull_back = jax.vjp(function, x)
    return y, pull_back(jax.numpy.ones_like(y))[0]


FRAMEWORKS = (
    Framework("torch", "PyTorch", "torch", "tensor", _by_torch),
    Framework("jax", "JAX", "jax.numpy", "asarray", _by_jax),
)


def plain_array(returned: Tensor) -> tuple[NDArray[np.generic], str | None]:
    """What a function returned as a NumPy array, and the name of its format if NumPy lacks that."""
    held = "bfloat16" if str(getattr(returned, "dtype", "")).endswith("bfloat16") else None
    if hasattr(returned, "detach"):
        returned = (returned.float() if held else returned).detach().cpu().numpy()
    values = np.ma.filled(returned, np.nan) if np.ma.isMA(returned) else np.asarray(returned)
    return values.astype(np.float32) if held else values, held
