"""JSON: the header's fields, and "rows" with every number as a string."""

from __future__ import annotations

import json
from pathlib import Path

from verify.files.atomic import replacing
from verify.tables.model import Table


def write(path: Path, table: Table) -> None:
    names = table.header.titles()
    with replacing(path) as stream:
        stream.write(json.dumps(table.header.fields(), indent=1).removesuffix("\n}") + ',\n "rows": [')
        for i, row in enumerate(table.rows):
            cells = dict(zip(names, row.texts(), strict=True))
            stream.write(f"{(',' if i else '')}\n  {json.dumps(cells)}")
        stream.write("\n ]\n}\n")
