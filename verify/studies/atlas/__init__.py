"""The atlas: every installed library, audited and hunted. Its records are kept, and only what is new is measured."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from verify.candidates import known
from verify.errors import InputError, import_extra, unknown
from verify.files.atomic import make_folder
from verify.running.progress import Progress, quiet
from verify.studies.atlas import measuring, pages, reproducing, store
from verify.studies.atlas.store import Record
from verify.studies.atlas.subjects import SWEPT_FORMAT, Subject, all_subjects, fingerprint


def _holds(record: Record | None, subject: Subject, quick: bool, resume: bool) -> bool:
    """Whether a record of the installed release can stay. A quick one never takes the place of a full one."""
    if record is None or record["quick"] != quick:
        return record is not None and quick
    return resume or record["settings"] == fingerprint(subject, quick)


def _measure(folder: Path, subject: Subject, quick: bool, resume: bool, progress: Progress) -> None:
    records = store.read(folder).records
    if not _holds(records.get((subject, known.version(subject.entry.library) or "")), subject, quick, resume):
        earlier = [record for (other, _), record in records.items() if other == subject]
        store.add(folder, [measuring.measure(subject, quick, earlier, progress)])


def _sweep(folder: Path, subject: Subject, progress: Progress) -> None:
    for order in measuring.swept_orders(subject):
        if (subject.name, known.version(subject.entry.library), order) not in store.read(folder).sweeps:
            store.add(folder, sweeps=[measuring.sweep(subject, order, progress)])


def _reproduce(folder: Path, chosen: Sequence[Subject]) -> None:
    """Run the reproducers of the installed releases that have not been run."""
    records = store.read(folder).records
    batches: dict[tuple[str, ...], list[Record]] = {}
    for subject in chosen:
        record = records.get((subject, known.version(subject.entry.library) or ""))
        if record and any("printed" not in finding for finding in record["findings"]):
            batches.setdefault(reproducing.batch_of(record), []).append(record)
    for batch in batches.values():
        reproducing.reproduce(batch)
        store.add(folder, batch)


def make_atlas(
    folder: Path,
    only: Sequence[str] | None = None,
    quick: bool = False,
    resume: bool = False,
    progress: Progress = quiet,
    sweeps: bool = False,
) -> None:
    """`resume` also keeps records that were measured with other settings, and `sweeps` tries every float32."""
    import_extra("flint", "arb", "the atlas, which has Arb confirm every finding,")
    for word in only or ():
        if word not in (*pages.LIBRARIES, *known.IN_ATLAS):
            raise unknown("library", word, (*pages.LIBRARIES, *known.IN_ATLAS))
    asked = [s for s in all_subjects() if not only or s.name in only or s.entry.library in only]
    chosen = [subject for subject in asked if known.version(subject.entry.library)]
    with make_folder(folder):
        for subject in chosen:
            try:
                _measure(folder, subject, quick, resume, progress)
            except InputError:
                # Some releases of PyTorch lack such a gradient. The first page lists it as not measured.
                if not (subject.grad and subject.dtype == SWEPT_FORMAT):
                    raise
        _reproduce(folder, chosen)
        for subject in chosen if sweeps else ():
            _sweep(folder, subject, progress)
        with store.locked(folder):
            pages.write_pages(folder, store.read(folder), {subject.entry.library for subject in asked})
