"""The points that a table takes from a file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from verify.errors import InputError
from verify.files.atomic import protect, same_file
from verify.files.columns import is_audit_output
from verify.files.layouts import Layout
from verify.files.opening import layout_of
from verify.files.points import open_points, read_points
from verify.files.sheet import Account
from verify.files.text import read_json_cells
from verify.files.vocabulary import listed
from verify.floats import get_format
from verify.quantities import Quantity, vocabulary
from verify.quantities.definition import Coordinates
from verify.reals import Real, exact
from verify.region import Region
from verify.tables.reading import header_of, point_of, single_values
from verify.tables.tabling_part import Tabling


def _of_results(document: Any, quantity: Quantity, path: Path) -> Iterator[Coordinates]:
    try:
        for result in document["results"]:
            fmt = get_format(result["dtype"])
            examples = [group["example"] for group in result.get("failure_kinds", [])]
            for point in (result["worst"], *result.get("findings", []), *examples):
                yield tuple(fmt.round(exact(point[name])) for name in quantity.names)
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is not the output of an audit or a hunt in {listed(quantity.names)}") from None


def _is_audit(document: object) -> bool:
    results = document.get("results") if isinstance(document, dict) else None
    return isinstance(results, list) and any(isinstance(result, dict) and "worst" in result for result in results)


def _as_typed(path: Path, quantity: Quantity, fixed: Sequence[Real | None], account: Account) -> Iterator[Coordinates]:
    """The points of a hunt's or an audit's output, of any table, or of a file with a column for each argument."""
    if layout_of(path) == Layout.JSON and _is_audit(document := read_json_cells(path)):
        yield from dict.fromkeys(_of_results(document, quantity, path))
        return
    double = get_format("float64")
    for sheet in open_points(path, vocabulary(), with_value=False):
        header_of(sheet)  # refuses a damaged header, and a later format
        quantity.family.part(Tabling).check_units(sheet, quantity)
        audited = is_audit_output(sheet)  # there a decimal is the name of a float
        for entry in read_points(sheet, quantity):
            point = point_of(sheet, entry, quantity, fixed)
            yield tuple(map(double.round, point)) if audited else point
        if sheet.damage and not sheet.damage.endswith(f"header says {sheet.stated('row_count')}"):
            raise InputError(sheet.damage)  # some rows of a table may be chosen, but none may be lost
        account.add(sheet.account)


def _checked(path: Path, region: Region, floats: bool, account: Account) -> Iterator[Coordinates]:
    for typed in _as_typed(path, region.quantity, single_values(region.axes), account):
        point = tuple(map(region.fmt.round, typed)) if floats else typed
        try:
            region.quantity.check(*point)
        except InputError as error:
            raise InputError(f"{path}: {str(error).removeprefix('--')}") from None
        yield point


def _is_our_table(path: Path, quantity: Quantity) -> bool:
    """Whether it is a table as we wrote it, so that making it again in place loses nothing."""
    for sheet in open_points(path, vocabulary(), with_value=False):
        rows = sum(1 for _ in read_points(sheet, quantity))  # damage shows only at the end
        if sheet.about is None or sheet.damage or not rows:
            return False
    return True


def of_file(
    path: Path, out: Path | None, region: Region, floats: bool, account: Account
) -> tuple[int, Iterator[Coordinates]]:
    """The file is read twice: first for the count and for all that is amiss, and then as the table `out` is made."""
    count = sum(1 for _ in _checked(path, region, floats, account))
    if out and same_file(path, out) and not _is_our_table(out, region.quantity):
        protect([path], out, "--out")
    if not count:
        raise InputError(f"{path} holds no point")
    return count, _checked(path, region, floats, Account())
