"""Gradients by PyTorch and JAX. Right values come from Arb."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import verify
from verify.errors import InputError

FRAMEWORKS = ("torch", "jax")


def one(work, *candidates, **options):
    return work(*candidates, **options).measurements[0]


def printed_by(point, capsys):
    capsys.readouterr()
    exec("\n".join(point.snippet[1]), {})
    return float(capsys.readouterr().out)


@pytest.mark.parametrize("name", ["torch.i0e", "torch.i1e", "jax.i0e", "jax.i1e"])
def test_a_hunt_finds_from_where_on_a_float32_gradient_has_no_digit(name, capsys):
    pytest.importorskip(name.partition(".")[0])
    found = one(verify.hunt, name, grad=True, dtype="float32", nu="1:1e8", points=8000)
    (lost,) = (finding for finding in found.findings if finding.kind == "digits")
    assert found.job.spec.quantity.name == "d_ive"
    assert 3e5 < lost.along[0] < 2e7
    assert "--grad" in lost.point.command
    assert printed_by(lost.point, capsys) == float(lost.point.row["got"])


@pytest.mark.parametrize(
    ("name", "nu", "right"),
    [
        ("jax.i0e", 1e7, -6.307831541594096e-12),
        ("torch.i0e", 1e7, -6.307831541594096e-12),
        ("torch.i1e", 5.5e6, -1.546450228519199e-11),
    ],
)
def test_gradients_seen_in_the_wild_are_blamed(name, nu, right):
    pytest.importorskip(name.partition(".")[0])
    worst = one(verify.audit, name, grad=True, dtype="float32", nu=nu).worst
    assert float(worst.expected) == pytest.approx(right, rel=1e-6, abs=0)
    assert worst.failure or worst.ulp > 1e6


@pytest.mark.parametrize(("module", "nu", "right"), [("jax.scipy.special", 0.0, 0), ("jax.numpy", 1e-20, 5e-21)])
def test_a_gradient_that_jax_has_mended_is_blamed_only_in_a_release_where_it_is_wrong(module, nu, right):
    """JAX 0.10 has both faults, and 0.12 has neither."""
    own = float(pytest.importorskip("jax").grad(pytest.importorskip(module).i0)(np.float32(nu)))
    worst = one(verify.audit, f"{module}:i0", quantity="iv", k=0, grad=True, dtype="float32", nu=nu).worst
    assert float(worst.expected) == pytest.approx(right, rel=1e-6, abs=0)
    assert np.array_equal(worst.row["got"], own, equal_nan=True)
    assert bool(worst.failure or worst.ulp > 1e6) == (own != pytest.approx(right, rel=1e-6, abs=0))


@pytest.mark.parametrize(("result", "right"), [(0, True), (1, True), (-1, True), (1.5, False), (np.nan, False)])
def test_only_a_slope_between_the_sides_of_a_corner_is_a_convention(result, right):
    found = one(verify.audit, lambda k, x: 0 * x + result, quantity="d_ive", k=0, nu=0)
    assert (found.max_ulp == 0) == right
    assert any("convention" in note for note in found.notes) == right


@pytest.mark.parametrize("framework", FRAMEWORKS)
def test_own_functions_are_differentiated_and_a_stopped_gradient_is_refused(framework):
    module = pytest.importorskip(framework)
    special = module.special if framework == "torch" else pytest.importorskip("jax.scipy.special")
    stop = module.detach if framework == "torch" else module.lax.stop_gradient
    options = {"quantity": "iv", "grad": True, "k": "0,1", "nu": "1:5", "points": 24}

    def by_order(k, x):
        return (special.i0, special.i1)[k](x)

    assert one(verify.audit, by_order, **options).max_ulp < 100
    assert one(verify.audit, lambda k, x: by_order(k, x) if x > 0 else x, **options).max_ulp < 100
    assert "try --quantity iv" in one(verify.audit, by_order, **options | {"quantity": "log_iv"}).hint
    for broken in (lambda k, x: stop(by_order(k, x)), lambda k, x: np.i0(np.asarray(x))):
        with pytest.raises(InputError, match="cannot be differentiated"):
            verify.assert_accurate(broken, max_ulp=1e300, **options)


def test_a_first_gate_on_a_lazy_torch_function_catches_a_spoilt_backward_rule(tmp_path):
    pytest.importorskip("torch")
    code = """def f(x):
    import torch
    class I0(torch.autograd.Function):
        @staticmethod
        def forward(ctx, x):
            ctx.save_for_backward(x)
            return torch.special.i0(x)
        @staticmethod
        def backward(ctx, g):
            return g * torch.special.i1(*ctx.saved_tensors) * FACTOR
    return I0.apply(x)
"""

    def gate(factor, *words):
        Path(tmp_path, "lazy.py").write_text(code.replace("FACTOR", factor))
        return subprocess.run([sys.executable, "-m", "verify", "gate", *words], cwd=tmp_path, check=False).returncode

    init = "--init lazy.py:f --grad --quantity iv --k 0 --signature nu --nu 1:4 --points 200"
    assert gate("1", *init.split()) == 0
    assert gate("1.001") == 1


@pytest.mark.parametrize("name", ["numpy.i0", "recipe"])
def test_other_code_has_no_gradient(name):
    with pytest.raises(InputError, match="cannot be differentiated"):
        verify.audit(name, grad=True)


@pytest.mark.parametrize("grad", [False, True])
@pytest.mark.parametrize("framework", FRAMEWORKS)
def test_a_framework_is_swept_in_real_bfloat16(framework, grad, capsys):
    pytest.importorskip(framework)
    found = one(verify.audit, f"{framework}.i0e", dtype="bfloat16", exhaustive=True, grad=grad)
    assert found.tally.points == 2**15
    assert "precision" not in found.tally.notes
    assert printed_by(found.worst, capsys) == float(found.worst.row["got"])
