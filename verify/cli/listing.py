"""verify list"""

from __future__ import annotations

from argparse import Namespace

from verify.candidates import known
from verify.files.escape import plain_table, strict_json
from verify.methods.registry import METHODS, Gives
from verify.quantities import QUANTITIES


def listing(arguments: Namespace) -> int:
    def state(library: str) -> str:
        return known.version(library) or f"no: {known.install_command(library)}"

    sections: dict[str, tuple[tuple[str, ...], list[tuple[str, ...]]]] = {
        "quantities": (
            ("quantity", "arguments", "value"),
            [(q.name, ", ".join(q.names), q.meaning) for q in QUANTITIES.values()],
        ),
        "methods": (
            ("method", "for", "description"),
            [
                (
                    name + ("[:N]" if m.takes_order and not arguments.json else ""),
                    "drag" if m.gives is Gives.DRAG else "Bessel",
                    m.summary,
                )
                for name, m in METHODS.items()
            ],
        ),
        "libraries": (
            ("name", "quantity", "signature", "installed"),
            [
                (name, k.quantity, k.signature + (f" (k = {k.order})" if k.order is not None else ""), state(k.library))
                for name, k in known.KNOWN.items()
            ],
        ),
    }
    if arguments.json:
        print(
            strict_json(
                {
                    title: [dict(zip(header, row, strict=True)) for row in rows]
                    for title, (header, rows) in sections.items()
                }
            )
        )
    else:
        print("\n\n".join(plain_table(header, rows) for header, rows in sections.values()))
    return 0
