"""`verify.fit`: prove a program, write it, hunt what was written, and only then put the file in place."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from verify.auditing.findings import json_number
from verify.environment import shielded
from verify.files.atomic import write_text
from verify.fitting.languages import Head, language_of
from verify.fitting.proved import proved
from verify.fitting.request import check_place, parse
from verify.fitting.trial import trial
from verify.region import AxisLike, Number
from verify.running.progress import Progress, quiet

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Fit:
    """A function that was written. The fields are those of `--json`, and `source` is the text of the file."""

    quantity: str
    k: float
    dtype: str
    nu: tuple[float, float]
    name: str
    path: Path
    proved_ulp: float
    measured_ulp: float
    points: int
    pieces: int
    coefficients: int
    assumes: tuple[str, ...]
    command: str
    notes: tuple[str, ...]
    source: str = field(repr=False)

    def to_json(self) -> dict[str, object]:
        """The document that `--json` prints."""
        own = {name: value for name, value in vars(self).items() if name != "source"}
        lists: dict[str, object] = {"nu": [json_number(np.float64(end)) for end in self.nu]}
        lists |= {"assumes": list(self.assumes), "notes": list(self.notes)}
        return {"format_version": FORMAT_VERSION, **own, **lists, "path": os.fspath(self.path)}


@shielded
def fit(
    quantity: str,
    k: Number,
    *,
    dtype: DTypeLike | None = None,
    nu: AxisLike | None = None,
    max_ulp: Number | None = None,
    name: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress = quiet,
) -> Fit:
    """Write a file that computes the quantity at the order k, with a proved bound on its error over every input.

    The keywords are the flags of `verify fit`. The ending of `out` chooses the language; by default the file is
    NAME.c in the current folder. `LimitError` means that no bound, or none within `max_ulp`, can be proved.
    """
    request = parse(quantity, k, dtype, nu, max_ulp, name, out)
    check_place(path := request.path)
    program, bound = proved(request.function, *request.ends, request.max_ulp, progress)
    head = Head(bound, request.command)
    source = language_of(path).write(program, request.name, head)
    tried = trial(program, request.name, path.suffix, source, head, progress)
    check_place(path)
    write_text(path, source)
    return Fit(
        quantity, program.k, program.fmt.name, (program.low, program.high), request.name, path, bound, tried.ulp,
        tried.points, program.pieces, program.coefficients, program.assumes, head.command,
        request.notes + tried.notes, source,
    )  # fmt: skip
