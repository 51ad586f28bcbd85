import importlib.util
import os
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from serving import call, spec_of, write

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not importlib.util.find_spec("jax"), reason="JAX is not installed")]
FILES = {
    "constants.py": "import importlib\nC = importlib.import_module('jax' + '.numpy').array(0.1)",
    "direct.py": "import jax.numpy as jnp\nC = jnp.array(0.1)\nf = lambda k, x: C + 0 * x",
    "indirect.py": "from constants import C\nf = lambda k, x: C + 0 * x",
    "late.py": "def f(k, x):\n    from constants import C\n    return C + 0 * x",
}


@pytest.mark.parametrize("name", ["direct:f", "indirect.py:f", "late.py:f", "indirect.py:f@env"])
def test_a_constant_made_on_import_has_64_bits(name):
    write(FILES)
    venv.create("env", symlinks=True)
    (next(Path("env").glob("lib/*/site-packages")) / "ours.pth").write_text("\n".join(map(os.path.abspath, sys.path)))
    assert float(call(spec_of(name, isolate=True), [0], [1])[0].values[0]) == 0.1


@pytest.mark.parametrize("before", ["", "import indirect", "call(spec_of('indirect:f', dtype='float32'), [0], [1])"])
def test_in_the_callers_process_the_constant_has_64_bits_and_the_switch_is_put_back(before):
    write(FILES)
    script = [
        f"import sys; sys.path.append({str(Path(__file__).parents[2])!r}); from serving import call, spec_of",
        before,
        "assert float(call(spec_of('indirect:f'), [0], [1])[0].values[0]) == 0.1",
        "import jax; assert jax.numpy.array(0.1).dtype == 'float32'",
    ]
    subprocess.run([sys.executable, "-c", "\n".join(script)], check=True)
