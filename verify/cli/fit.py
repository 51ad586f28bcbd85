"""verify fit"""

from __future__ import annotations

from argparse import Namespace
from decimal import ROUND_FLOOR, Decimal

from verify.cli.progress import progress_bar
from verify.files.escape import one_line, strict_json
from verify.fitting import fit as fitting
from verify.floats import get_format, short_text
from verify.wording import counted


def fit(arguments: Namespace) -> int:
    options = {name: getattr(arguments, name) for name in ("k", "dtype", "nu", "max_ulp", "name", "out")}
    with progress_bar() as progress:
        made = fitting.fit(arguments.quantity, progress=progress, **options)
    if arguments.json:
        print(strict_json(made.to_json()))
        return 0
    k, low, high = (short_text(get_format(made.dtype).scalar(x)) for x in (made.k, *made.nu))
    measured = Decimal(made.measured_ulp).quantize(Decimal(repr(made.proved_ulp)), ROUND_FLOOR)
    lines = [
        f"wrote {made.path}: {made.name}(nu) is {made.quantity} at k = {k} in {made.dtype}, from {low} to {high}",
        f"proved    at most {made.proved_ulp} ulp, at every input",
        f"measured  {measured} ulp, the largest error at {counted(made.points, 'point')}",
        f"size      {counted(made.pieces, 'piece')}, {counted(made.coefficients, 'coefficient')}",
        *(f"assumes   {assumption}" for assumption in made.assumes),
        *(f"note      {note}" for note in made.notes),
    ]
    print(*map(one_line, lines), sep="\n")
    return 0
