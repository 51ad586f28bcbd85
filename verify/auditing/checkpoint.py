"""The state of an interrupted sweep: how many chunks are done, and their tally."""

from __future__ import annotations

import hashlib
import json
import os
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np

from verify.auditing.chunks import run_batch, run_chunk
from verify.auditing.job import Job
from verify.auditing.tally import Tally, columns_of, row_type, stride_for
from verify.candidates.base import Candidate, CandidateKind
from verify.candidates.digests import file_digest
from verify.candidates.results.notes import Notes
from verify.candidates.results.printed_precision import Printing
from verify.candidates.signature import Signature
from verify.errors import InputError
from verify.files.atomic import replacing
from verify.points.point_sets import Batch

# Version 1 holds no digest of the code. For compiled code, version 2 holds one of its inputs and not of its build.
FORMAT_VERSION = 3
_ARRAYS = ("counts", "bins", "bin_counts", "sample", "notable")
_ROWS = ("sample", "notable")
# The layout of printed results is stored among the notes, as a key that starts so and has no text.
_PRINTED_AS = "printed as "


def _stored_type(job: Job) -> np.dtype[np.void]:
    """Rows are stored with the field names of version 1, whatever the arguments are called."""
    kind, count = row_type(job.spec.quantity, job.spec.fmt), len(job.region.axes)
    names = list(kind.names or ())
    names[1 : 1 + count] = "first", "nu", *(f"argument_{i}" for i in range(2, count))
    return np.dtype([(name, kind[i]) for i, name in enumerate(names)])


def _stored_notes(notes: Notes) -> dict[str, str]:
    return notes | ({f"{_PRINTED_AS}{notes.printing.digits} {notes.printing.places}": ""} if notes.printing else {})


def _loaded_notes(stored: dict[str, str]) -> Notes:
    """Release 1.1.0 stored a layout for each batch that had another."""
    layouts = {key: key.removeprefix(_PRINTED_AS).split() for key in stored if key.startswith(_PRINTED_AS)}
    notes = Notes({topic: note for topic, note in stored.items() if topic not in layouts})
    notes.printing = Printing.joined(Printing(*map(int, layout)) for layout in layouts.values())
    return notes


def _signature_text(signature: Signature) -> str:
    """The signature as version 1 spelt it, since the file's name depends on that."""
    parameters = ", ".join(
        f"Argument(is_nu={bool(p.position) if p.position < 2 else p.position}, ctype={p.ctype!r}, "
        f"by_reference={p.by_reference}, offset={p.offset})"
        for p in signature.arguments
    )
    comma = "," if len(signature.arguments) == 1 else ""
    return f"Signature(arguments=({parameters}{comma}), returns={signature.returns!r})"


def _path(folder: Path, job: Job, digests: list[str]) -> Path:
    spec = job.spec
    rest = [spec.quantity.name, spec.fmt.name, job.points.fingerprint(), *digests, *(["grad"] if spec.grad else [])]
    rest += [spec.call.text, *spec.call.names] if spec.call else []
    text = f"[{spec.name!r}, {_signature_text(spec.signature)}, {', '.join(map(repr, rest))}]"
    return folder / f"checkpoint-{hashlib.sha256(text.encode()).hexdigest()[:16]}.npz"


def _version_1_path(folder: Path, job: Job) -> Path:
    """Its name depended also on each file that the candidate names."""
    spec = job.spec
    words = shlex.split(spec.target) if spec.kind == CandidateKind.COMMAND else [spec.name.rpartition(":")[0]]
    return _path(folder, job, [file_digest(path) for word in words if os.path.isfile(path := Path(spec.folder, word))])


class Checkpoint:
    def __init__(self, folder: Path, job: Job, candidate: Candidate) -> None:
        self.job, self.candidate, self.digest = job, candidate, candidate.ran().digest
        self.path, self.old_path = _path(folder, job, []), _version_1_path(folder, job)
        self.notes: dict[str, str] = {}  # why it was not used

    def save(self, done: int, tally: Tally) -> None:
        notes = _stored_notes(tally.notes)
        about = {"format_version": FORMAT_VERSION, "done": done, "correct": tally.correct, "notes": notes}
        about |= {"digest": self.digest, "within": tally.within}
        about |= {"given": self.job.spec.quantity.given_digest, "reference_error": tally.notes.reference_error}
        with replacing(self.path, binary=True) as stream:
            arrays = {name: getattr(tally, name) for name in _ARRAYS}
            arrays |= {name: arrays[name].astype(_stored_type(self.job)) for name in _ROWS}
            np.savez(stream, about=json.dumps(about), **arrays)

    def _repeats(self, done: int, tally: Tally) -> bool:
        """Whether the last chunk comes out as it did. This sees some of what no digest covers, such as a
        file of coefficients."""
        again, kept = run_chunk(self.job, self.candidate, done - 1).kept(), tally.kept()
        _, new, old = np.intersect1d(again["index"], kept["index"], return_indices=True)
        keys = (*self.job.spec.quantity.names, "got")
        return all(np.array_equal(again[key][new], kept[key][old], equal_nan=True) for key in keys)

    def _replays(self, path: Path, tally: Tally) -> bool:
        """What stands in for the digest that an old version lacks: every point kept gives the same result again, and
        unless those are all its points, the code's file is older than the checkpoint."""
        kept, file = tally.kept(), self.candidate.ran().file
        if not tally.complete and not (file and os.path.getmtime(file) < path.stat().st_mtime):
            return False
        batch = Batch(tuple(column.copy() for column in columns_of(kept, self.job.spec.quantity)))
        again = run_batch(self.job, self.candidate, batch, kept["index"])[0]
        return all(np.array_equal(again[key], kept[key], equal_nan=True) for key in ("got", "failure"))

    def _doubt(self, digest: str | None, path: Path, done: int, tally: Tally) -> str | None:
        """Why the checkpoint may be of other code. In version 1, the name vouches for a file of results."""
        if (
            digest is None
            and self.job.spec.kind not in (CandidateKind.METHOD, CandidateKind.RESULTS)
            and not self._replays(path, tally)
        ):
            return "its checkpoint does not record which code ran, and the code may have changed"
        if digest not in (None, self.digest):
            return "the code has changed since its checkpoint"
        return None if self._repeats(done, tally) else "the results are no longer those in its checkpoint"

    def load(self) -> tuple[int, Tally] | None:
        """The number of chunks done and their tally, if they are those of the code as it is now."""
        path = self.path if self.path.exists() else self.old_path
        if not path.exists():
            return None
        try:
            with np.load(path) as stored:
                about = json.loads(str(stored["about"]))
                if about["format_version"] > FORMAT_VERSION:
                    raise InputError(f"{path} is from a later release; upgrade, or leave out --resume")
                arrays = {name: stored[name] for name in _ARRAYS}
            kind = row_type(self.job.spec.quantity, self.job.spec.fmt)
            arrays |= {name: arrays[name].astype(kind) for name in _ROWS}  # field by field, in order
            done, tally = about["done"], Tally(correct=about["correct"], notes=_loaded_notes(about["notes"]), **arrays)
        except InputError:
            raise
        except Exception:  # zipfile and NumPy raise a dozen kinds for a damaged archive
            raise InputError(f"{path} is damaged; leave out --resume to start again") from None
        tally.notes.reference_error = about.get("reference_error")
        if about.get("given", "") != self.job.spec.quantity.given_digest:
            doubt: str | None = "what defines the reference has changed since its checkpoint"
        elif about.get("within") != self.job.within and stride_for(self.job.points.count) > 1:
            doubt = "its checkpoint was made with another --within"
        else:
            is_comparable = about["format_version"] > 2 or not self.job.spec.built
            doubt = self._doubt(about.get("digest") if is_comparable else None, path, done, tally)
        if doubt:
            self.notes["resume"] = f"the sweep was started anew, since {doubt}"
            return None
        return done, replace(tally, within=self.job.within)

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)
        self.old_path.unlink(missing_ok=True)
