"""How wrong is this floating-point code for I_k(ν), or for the averaged drag rate, and where?

Names load on first use, so that importing the package costs nothing.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from verify.environment import lightly_shielded
from verify.errors import CheckError, InputError, LimitError
from verify.version import __version__

if TYPE_CHECKING:
    from verify.api import audit as audit
    from verify.api import compare as compare
    from verify.api import hunt as hunt
    from verify.comparison import Comparison as Comparison
    from verify.fitting.fit import Fit as Fit
    from verify.fitting.fit import fit as fit
    from verify.gate.asserting import assert_accurate as assert_accurate
    from verify.gate.running import run_gates as run_gates
    from verify.orbits.many import rates as rates
    from verify.orbits.rates import rate as rate
    from verify.result import AuditResult as AuditResult
    from verify.tables.checking import check_table as check_table
    from verify.tables.making import table as table
    from verify.tables.reading import reference_table as reference_table
    from verify.values.rounding import rounded as rounded
    from verify.values.scalar import value as value

_HOMES = {
    "value": "verify.values.scalar",
    "rounded": "verify.values.rounding",
    "audit": "verify.api",
    "hunt": "verify.api",
    "compare": "verify.api",
    "fit": "verify.fitting.fit",
    "Fit": "verify.fitting.fit",
    "Comparison": "verify.comparison",
    "AuditResult": "verify.result",
    "assert_accurate": "verify.gate.asserting",
    "run_gates": "verify.gate.running",
    "table": "verify.tables.making",
    "check_table": "verify.tables.checking",
    "reference_table": "verify.tables.reading",
    "rate": "verify.orbits.rates",
    "rates": "verify.orbits.many",
}
_MODULES = ("methods", "strategies")

__all__ = ["CheckError", "InputError", "LimitError", "__version__"]
__all__ += list(_HOMES)


@lightly_shielded  # modules work out constants as they load
def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"verify.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'verify' has no attribute {name!r}")
    globals()[name] = found = getattr(importlib.import_module(_HOMES[name]), name)
    return found


def __dir__() -> list[str]:
    return sorted([*__all__, *_MODULES])
