"""A C header: one array of {k, nu, hi, lo} in hex floats, which no compiler can round."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from verify.candidates.compiled.shared_library import C_TYPE_OF
from verify.files.atomic import replacing
from verify.files.sheet import END
from verify.floats import hex_text
from verify.tables.formats import source_code
from verify.tables.model import Table

_SUFFIXES = {"float": "f", "double": "", "long double": "L"}


def _literal(number: Any, ctype: str) -> str:
    text = hex_text(number)
    return text + _SUFFIXES[ctype] if "x" in text else text.replace("inf", "INFINITY").replace("nan", "NAN")


def write(path: Path, table: Table) -> None:
    header, name = table.header, source_code.identifier(path)
    assert header.quantity and header.fmt
    ctype = C_TYPE_OF.get(header.fmt.name, "float")
    with replacing(path) as stream:
        stream.write(
            f"{header.comments('//')}"
            f"// hi is the value rounded to {header.fmt.name}, and lo is the rest, rounded.\n"
            f"#ifndef {name.upper()}_TABLE_H\n#define {name.upper()}_TABLE_H\n#include <math.h>\n\n"
            f"#define {name.upper()}_ROWS {header.rows}\n{source_code.MAY_BE_UNUSED}"
            f"static const struct {name}_row {{ {ctype} {', '.join(header.quantity.names)}, hi, lo; }} "
            f"{name}_table[{name.upper()}_ROWS] = {{\n"
        )
        for row in table.rows:
            stream.write(
                f"  {{{', '.join(_literal(x, ctype) for x in (*row.point, row.high, row.low))}}},{row.comment('//')}\n"
            )
        stream.write(f"}};\n#endif\n// {END}\n")
