"""verify rate"""

from __future__ import annotations

import csv
import sys
from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import Any

from verify.errors import InputError
from verify.files.atomic import protect, replacing
from verify.files.escape import one_line, plain_table, spreadsheet, strict_json
from verify.files.layouts import Layout
from verify.files.text import is_legacy
from verify.orbits import rates
from verify.orbits.definitions.averages import DRAG_A, DRAG_E
from verify.orbits.definitions.form import AIR_SETTINGS
from verify.orbits.orbit import ALL_FIELDS

FORMAT_VERSION = 1


def _air_files(arguments: Namespace) -> list[str]:
    return [arguments.atmosphere, arguments.atmosphere.rpartition(":")[0]] if arguments.atmosphere else []


def _many(arguments: Namespace, options: dict[str, Any]) -> int:
    from verify.files.opening import layout_of
    from verify.orbits import many

    if arguments.compare or arguments.plot:
        raise InputError(f"{'--compare' if arguments.compare else '--plot'} works on one orbit; leave out --orbits")
    path = Path(arguments.orbits)
    protect([path, *_air_files(arguments)], arguments.out, "--out")
    found, account = many.accounted_rates(path, **options)
    note = account.sentence(len(found), "read")
    units, air = found[0][1].units, found[0][1].orbit.air
    note += f"; the atmosphere is {air.name}" if air else ""
    with replacing(arguments.out) as stream:
        if arguments.json:
            rows = [{"name": name, **r.figures, "warnings": r.warnings} for name, r in found]
            document = {"format_version": FORMAT_VERSION, "units": units, "orbits": rows}
            stream.write(strict_json(document | {"skipped": account.skipped.total(), "notes": [note]}) + "\n")
        else:
            writer = csv.writer(stream, lineterminator="\n")
            labels = (name if unit == "1" else f"{name} ({unit})" for name, unit in units.items())
            writer.writerow(["name", *labels, "warning", "format_version"])
            writer.writerows(
                [spreadsheet(name), *r.figures.values(), "; ".join(r.warnings), FORMAT_VERSION] for name, r in found
            )
    print(("warning: " if account.skipped.total() or account.remarks else "") + one_line(note), file=sys.stderr)
    if (
        not all(name.isascii() for name, _ in found)
        and layout_of(path) in (Layout.CSV, Layout.JSON)
        and is_legacy(path)
    ):
        print("warning: the names were read as Windows-1252; if they look wrong, save as UTF-8", file=sys.stderr)
    lives = [r.life for _, r in found if r.life]
    if doubtful := sum(len(r.warnings) > len(r.life.warnings if r.life else ()) for _, r in found):
        print(f"warning: averaging no longer holds for {doubtful:,} of {len(found):,} orbits", file=sys.stderr)
    for warning, count in Counter(warning for life in lives for warning in life.warnings).items():
        print(f"warning: for {count:,} of {len(found):,} orbits, {warning}", file=sys.stderr)
    return 0 if all(life.is_known for life in lives) else 1


def _comparison(rows: list[dict[str, Any]]) -> str:
    from verify.orbits.outputs.averages_report import signed, tolerance_text

    header = ("rate", "float64 method", "relative error", "truncation", "Bessel", "rounding", "terms", "cheapest for")
    lines = [
        (
            {average.name: average.rate for average in (DRAG_E, DRAG_A)}[row["quantity"]],
            row["method"],
            "fails" if row["relative_error"] is None else signed(row["relative_error"]),
            *(signed(row[part]) for part in ("truncation", "bessel", "rounding")),
            row["terms"],
            ", ".join(map(tolerance_text, row["cheapest_for"])),
        )
        for row in rows
    ]
    return plain_table(header, lines, range(2, 7))


def _text(found: rates.Rates) -> str:
    text = found.text
    orbit = [("eccentricity e", text["e"]), ("nu = a e / H", text["nu"]), ("period", text["period"] + " s")]
    rows = [
        (label if span == "dt" else "", text[f"{name}_{span}"], rates.UNITS[f"{name}_{span}"])
        for name, (label, _) in rates.ELEMENTS.items()
        for span in ("dt", "per_orbit", "per_day")
    ]
    tables = [
        plain_table(("semi-major axis a", text["a"] + " m"), orbit),
        plain_table(("mean rate", "value", "unit"), rows),
    ]
    if found.life and (air := found.orbit.air):
        tilt = found.orbit.inclination
        motion = "at rest" if tilt is None else f"turning, at an inclination of {float(tilt):.15g}°"
        tables.append(plain_table(("atmosphere", f"{one_line(air.name)}, {motion}"), [("lifetime", found.life.text)]))
    return "\n\n".join(tables)


def _plot(found: rates.Rates, path: str) -> None:
    from verify.orbits.outputs.lifetime_plot import decay_png

    if found.lifetime is None:
        raise InputError("--plot needs a whole atmosphere; leave out --density and --scale-height-km")
    if not found.lifetime or (found.life and not found.life.is_sinking):
        raise InputError(f"there is nothing to plot: {found.warnings[-1]}")
    with replacing(path, binary=True) as stream:
        stream.write(decay_png(found.orbit, found.lifetime))


def rate(arguments: Namespace) -> int:
    names = (*ALL_FIELDS, *(argument.name for argument in AIR_SETTINGS), "digits")
    options = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    if arguments.orbits is not None:
        return _many(arguments, options)
    if arguments.out:
        raise InputError("--out goes with --orbits")
    if arguments.plot is not None and not arguments.plot.lower().endswith(".png"):
        raise InputError(f'--plot writes a PNG; give a name that ends in ".png", not "{arguments.plot}"')
    found = rates.rate(**options)
    if arguments.plot:
        _plot(found, arguments.plot)
    compared = []
    if arguments.compare:
        from verify.orbits.comparing import compare

        if found.orbit.air or found.orbit.inclination is not None:
            note = "the float methods are compared with one scale height, that at the perigee, in air at rest"
            print(f"warning: {note}", file=sys.stderr)
        compared = compare(found.orbit.e, found.orbit.nu)
    for warning in found.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if arguments.json:
        document = {"format_version": FORMAT_VERSION} | found.to_json()
        print(strict_json(document | ({"compare": compared} if compared else {})))
    else:
        print(_text(found) + ("\n\n" + _comparison(compared) if compared else ""))
    return 0
