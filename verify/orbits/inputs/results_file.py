"""A file of drag rates computed elsewhere. Its titles say in which form it holds them."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from verify.auditing.planning_part import Call
from verify.candidates.languages.several_results import SKIPPED
from verify.files.columns import VALUES, doubt_other_columns
from verify.files.opening import open_sheets
from verify.files.sheet import Sheet, quoted
from verify.files.text_line import Wanted
from verify.files.titles import bare_name, plain_name
from verify.orbits.definitions.form import COEFFICIENTS, HEIGHTS, INPUTS, SATELLITE, SHAPE, Form, Role, by_role
from verify.orbits.definitions.rates import DragRate
from verify.orbits.definitions.spelling import input_named, input_or_none, with_result_unit
from verify.orbits.inputs.signature import parse_orbit_signature, taking
from verify.quantities import vocabulary

# A unit that ends a title: in brackets, or as in "decay_km_per_day" and "edot_1/day".
_UNIT = re.compile(
    r"[\[(]([^,]*)[\])]$|_((?:k?m_|1_)?per_\w+|(?:k?m|1)/\w+|k?m_\w+|k?m|days?|years?|seconds|orbit|rev)$"
)


def _is_header(titles: list[str]) -> bool:
    return len(titles) > 2 and any(input_or_none(plain_name(title)) for title in titles)


def open_rates(path: Path, rate: DragRate, signature: str | None) -> list[Sheet]:
    """A file without a header has the columns of the signature, and then its results."""
    plain = {}
    if signature:
        own, stated = parse_orbit_signature(signature, rate.in_form(replace(rate.form, circles=True)))
        values = [f"skipped_{i}" if name == SKIPPED else name for i, name in enumerate(stated.results)] or ["value"]
        plain = {len(stated.arguments) + len(values): (*stated.arrange(own.names), *values)}
    wanted = Wanted("a and e (or two heights), H, rho0, c and value", _is_header, _is_header, plain)
    sheets = open_sheets(path, wanted, None, vocabulary())
    for sheet in sheets:
        sheet.subjects = vocabulary().subjects
    return sheets


def _titled(sheet: Sheet) -> dict[int, str]:
    """The input that each title names. Beside a column that says it in full, an "i" only counts the rows."""
    found = {i: name for i, title in enumerate(sheet.titles) if (name := input_or_none(plain_name(title)))}
    tilts = [i for i, name in found.items() if INPUTS[name].role is Role.INCLINATION]
    return {i: name for i, name in found.items() if len(tilts) < 2 or plain_name(sheet.titles[i]) != "i"}


def _spare_roles(sheet: Sheet, stated: Collection[Role], form: Form) -> set[Role]:
    """A column "n", "b" or "i" may as well count rows. It is an input only if it is stated or nothing else can be."""
    titles, spare = {INPUTS[name].role: sheet.titles[i] for i, name in _titled(sheet).items()}, set[Role]()
    if titles.keys() & {Role.A, Role.PERIGEE}:
        spare.add(Role.MOTION)
    if titles.keys() & {Role.C, *SATELLITE}:
        spare.update(COEFFICIENTS[1:])
    if plain_name(titles.get(Role.INCLINATION, "i")) == "i" or not (form.air or form.input(Role.INCLINATION)):
        spare.add(Role.INCLINATION)
    if Role.INCLINATION in (spare & titles.keys()) - set(stated):
        unused = titles[Role.INCLINATION]
        sheet.account.remarks.append(f'the column "{unused}" is no inclination unless --signature names one')
    return spare - set(stated)


def _inputs(sheet: Sheet, stated: dict[Role, str], spare_roles: Collection[Role]) -> dict[int, str]:
    """The input in each column that holds one. `stated` has the signature's input for each role."""
    found = {i: name for i, name in _titled(sheet).items() if INPUTS[name].role not in spare_roles}
    roles = by_role(found.values()).keys()
    for i, title in enumerate(sheet.titles):
        # Beside an "e", an "e_dot" is no input. Without a "mu", a "mu_ft" is one, in a unit that we do not know.
        stem = input_or_none(bare_name(title).partition("_")[0])
        if i not in found and stem and INPUTS[stem].role not in (*roles, *spare_roles):
            input_named(plain_name(title))
    if roles >= {*SHAPE, *HEIGHTS}:  # as in the points of an audit, whose heights only say where they lie
        spare = SHAPE if stated.keys() & set(HEIGHTS) else HEIGHTS
        found = {i: name for i, name in found.items() if INPUTS[name].role not in spare}
    for i, name in found.items():
        title, wanted = plain_name(sheet.titles[i]), stated.get(INPUTS[name].role, name)
        if wanted != name and (INPUTS[name].scale != 1 or title != bare_name(title) or title.endswith("_m")):
            raise sheet.header_error(f'the column "{sheet.titles[i]}" is in another unit than --signature says')
        found[i] = wanted
    return found


def _value_column(sheet: Sheet, free: list[int], rate: DragRate, column: str | None) -> int:
    titles = sheet.titles
    if column is not None:
        spelt = [i for i in free if plain_name(column) in (plain_name(titles[i]), str(i + 1))]
        found = spelt or [i for i in free if plain_name(column) == bare_name(titles[i])]
    else:
        own = [i for i in free if bare_name(titles[i]).replace("/", "_").startswith(rate.name)]
        found = own or [i for i in free if bare_name(titles[i]) in VALUES] or free
    if len(found) != 1:
        others = f" among {quoted(titles[i] for i in free)}" if free else ""
        raise sheet.header_error(f"no one column{others} is sure to hold {rate.name}; say which with --column")
    if column is None:
        names = tuple(f"{name}_" for name, subject in sheet.subjects.items() if subject.name != rate.name)
        rivals = (i for i in free if not f"{bare_name(titles[i]).replace('/', '_')}_".startswith(names))
        doubt_other_columns(sheet, found, rivals, rate.name)
    return found[0]


def form_of_sheet(sheet: Sheet, rate: DragRate, signature: str | None, column: str | None) -> Call:
    """The rate as the sheet holds it, and the title of its values. The inputs' titles become their names."""
    stated, form = {}, rate.form
    if signature:
        own, parameters = parse_orbit_signature(signature, rate)
        stated, form = by_role(own.names[p.position] for p in parameters.arguments), own.form
        if column is not None and len(parameters.results) > 1:
            raise sheet.header_error("--column names one result; name only that one in --signature")
    spare = _spare_roles(sheet, stated, rate.form)
    inputs = _inputs(sheet, stated, spare)
    names = {i: input_or_none(plain_name(title)) for i, title in enumerate(sheet.titles) if plain_name(title)}
    free = [i for i, name in names.items() if not name or INPUTS[name].role in spare]
    title = sheet.titles[_value_column(sheet, free, rate, column)]
    if ending := _UNIT.search(plain_name(title)):
        titled = with_result_unit(form, ending[1] or ending[2] or "", rate.element)
        if titled != form and "->" in (signature or ""):
            raise sheet.header_error(f'the column "{title}" is in another unit than --signature says')
        form = titled
    for i, name in inputs.items():
        sheet.titles[i] = name
    return Call(*taking(rate, list(inputs.values()), form), True, title)
