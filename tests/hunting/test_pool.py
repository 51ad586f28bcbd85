"""A hunt on several cores."""

from pathlib import Path

import pytest


@pytest.mark.slow
def test_a_budget_of_points_gives_the_same_result_on_any_number_of_cores(cli, monkeypatch):
    """Even for code whose results depend on the size of their batch."""
    monkeypatch.setattr("verify.hunting.pool.BLOCK", 16)
    Path("mine.py").write_text(
        "import os, numpy\ndef f(nu):\n    open(f'{os.getpid()}.pid', 'w').close()\n"
        "    return numpy.i0(nu) * (1 + nu.size * 2.0**-52)\n"
    )
    line = "hunt mine.py:f --quantity iv --k 0 --signature nu --points 600 --nu 1:100 --no-report --json --jobs"
    one, processes = cli(f"{line} 1").result, len(list(Path().glob("*.pid")))
    assert cli(f"{line} 2").result == one
    assert len(list(Path().glob("*.pid"))) == 2 * processes + 1
