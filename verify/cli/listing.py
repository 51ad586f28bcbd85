"""verify list"""

from __future__ import annotations

from argparse import Namespace

from verify.candidates import known
from verify.files.escape import plain_table, strict_json
from verify.methods.registry import METHODS, Gives
from verify.quantities import QUANTITIES


def _state(library: str) -> str:
    return known.version(library) or f"no: {known.install_command(library)}"


def listing(arguments: Namespace) -> int:
    quantities = [(q.name, ", ".join(q.names), q.meaning) for q in QUANTITIES.values()]
    mark = "" if arguments.json else "[:N]"
    methods = [
        (name + (mark if m.takes_order else ""), "drag" if m.gives is Gives.DRAG else "Bessel", m.summary)
        for name, m in METHODS.items()
    ]
    libraries = [
        (name, k.quantity, k.signature + (f" (k = {k.order})" if k.order is not None else ""), _state(k.library))
        for name, k in known.KNOWN.items()
    ]
    sections = (
        ("quantities", ("quantity", "arguments", "value"), quantities),
        ("methods", ("method", "for", "description"), methods),
        ("libraries", ("name", "quantity", "signature", "installed"), libraries),
    )
    if arguments.json:
        document = {title: [dict(zip(header, row, strict=True)) for row in rows] for title, header, rows in sections}
        print(strict_json(document))
    else:
        print("\n\n".join(plain_table(header, rows) for _, header, rows in sections))
    return 0
