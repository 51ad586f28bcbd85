"""The state of an interrupted sweep: how many chunks are done, and their tally."""

from __future__ import annotations

import hashlib
import json
import os
import shlex
from pathlib import Path

import numpy as np

from verify.auditing.job import Job
from verify.auditing.tally import Tally
from verify.errors import InputError
from verify.files.atomic import replacing

FORMAT_VERSION = 1
_ARRAYS = ("counts", "bins", "bin_counts", "sample", "notable")


def _identity(job: Job) -> str:
    """Differs if the audit does, or any file that its candidate names."""
    spec = job.spec
    words = shlex.split(spec.target) if spec.kind == "command" else [spec.name.rpartition(":")[0]]
    paths = [path for word in words if os.path.isfile(path := Path(spec.folder, word))]
    parts = [spec.name, spec.signature, spec.quantity.name, spec.fmt.name, job.points.fingerprint()]
    parts += [hashlib.sha256(path.read_bytes()).hexdigest() for path in paths]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


class Checkpoint:
    def __init__(self, folder: Path, job: Job) -> None:
        self.identity = _identity(job)
        self.path = folder / f"checkpoint-{self.identity[:16]}.npz"

    def save(self, done: int, tally: Tally) -> None:
        about = {"format_version": FORMAT_VERSION, "done": done, "correct": tally.correct, "notes": tally.notes}
        with replacing(self.path, binary=True) as stream:
            np.savez(stream, about=json.dumps(about), **{name: getattr(tally, name) for name in _ARRAYS})

    def load(self) -> tuple[int, Tally] | None:
        if not self.path.exists():
            return None
        try:
            with np.load(self.path) as stored:
                about = json.loads(str(stored["about"]))
                if about["format_version"] != FORMAT_VERSION:
                    raise InputError(f"{self.path} is from a later release; upgrade, or leave out --resume")
                arrays = {name: stored[name] for name in _ARRAYS}
            return about["done"], Tally(correct=about["correct"], notes=about["notes"], **arrays)
        except InputError:
            raise
        except Exception:  # zipfile and NumPy raise a dozen kinds for a damaged archive
            raise InputError(f"{self.path} is damaged; leave out --resume to start again") from None

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)
