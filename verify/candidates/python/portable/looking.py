"""Finding out, in a process of its own, how a function can be imported and called."""

from __future__ import annotations

import ast
import json
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType

from verify.candidates.python.portable import shapes, written
from verify.candidates.python.portable.imported_files import is_own
from verify.candidates.python.portable.importing import Setup, Unusable, from_source, import_module
from verify.candidates.python.portable.scripts import working_lines
from verify.candidates.python.portable.stand_ins import StandIn


def _eased(setup: Setup, error: BaseException | None, path: Path | None) -> Setup:
    """The next thing to try after this error; the same if there is none."""
    if type(error) is ModuleNotFoundError and error.name and error.name not in setup.absent:
        return setup._replace(absent=[*setup.absent, error.name])
    if path and isinstance(error, (SystemExit, IndexError, EOFError, ValueError)):
        lines = working_lines(ast.parse(path.read_bytes()), asking=True)
        if set(lines) != set(setup.skipped):
            return setup._replace(skipped=lines)
    return setup._replace(bare=True, absent=()) if setup.package and not setup.bare else setup


def _imported(source: str, folder: str, setup: Setup) -> tuple[ModuleType, Setup]:
    """With as little left out as may be."""
    before, path = set(sys.modules), Path(folder, source) if source.endswith(".py") else None
    while True:
        try:
            return import_module(source, folder, (), True, setup)[0], setup
        except Unusable as refusal:
            if setup == (setup := _eased(setup, refusal.__cause__, path)):
                raise
        for name in set(sys.modules) - before:
            file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
            if file and file.endswith(".py") and is_own(file):
                del sys.modules[name]


def look(
    address: str, folder: str, setup: Setup, call: written.Call | None, next_text: Callable[[], str]
) -> Iterator[list[tuple[str, str]]]:
    """The fields of each answer. The first has "setup" and, without a call, "shape". Each later one has "tried",
    for the call in k and nu that `next_text` gives. In their stead "lacks" or "fault" says what went wrong."""
    source = address.rpartition(":")[0]
    warnings.simplefilter("ignore")
    try:
        module, setup = _imported(source, folder, setup)
        for name in written.outer_names(written.definition(*call)) if call else ():
            if isinstance(used := vars(module).get(name), StandIn):
                used.refuse_use()
        shape = [] if call else [("shape", json.dumps(shapes.shape_of(module, address)))]
        yield [("setup", json.dumps(setup)), *shape]
        while True:
            function = written.function_from(text := next_text(), ("k", "nu"), vars(module), source)
            with from_source():
                tried = shapes.at_mild_point(function, not text.startswith(shapes.NO_ORDERS))
            yield [("tried", json.dumps(tried))]
    except ModuleNotFoundError as error:
        yield [("lacks", str(error.name))]
    except shapes.Ambiguous as refusal:
        yield [("error", str(refusal))]
    except Unusable as refusal:
        yield [("fault", str(refusal))]
