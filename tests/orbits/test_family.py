import pkgutil
import subprocess
import sys

import pytest

from verify.orbits.family import AVERAGES, RATES


@pytest.mark.parametrize("family", [AVERAGES, RATES])
def test_each_part_is_filed_under_the_name_of_the_class_that_it_subclasses(family):
    assert [pkgutil.resolve_name(part).__base__.__name__ for part in family.parts.values()] == list(family.parts)


@pytest.mark.parametrize("quantity", ["drag_e", "de_dt"])
def test_a_table_loads_neither_the_planning_nor_the_reports(quantity):
    code = f"import sys, verify.cli; verify.cli.main(['table', '{quantity}', '--points', '2']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "verify.tables.making" in loaded
    assert not {"verify.orbits.outputs", "verify.orbits.inputs.planning"} & set(loaded)
