"""Serving a function to `python/other_python.py`, through the pipes of `interpreted/interpreter.py`."""

from __future__ import annotations

import contextlib
import importlib
import json
import os
import struct
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import IO, NamedTuple

from verify.candidates.python.portable import importing, looking, written
from verify.candidates.python.portable.calling import Caller, Convention
from verify.candidates.python.portable.compiling import Watch
from verify.candidates.python.portable.imported_files import Sources, installed_folders, is_own
from verify.candidates.python.portable.records import installers_record

HEADER = struct.Struct("=ii")


class Job(NamedTuple):
    """It comes as JSON."""

    python: str  # as the user named it
    address: str
    folder: str  # what a relative path starts from
    imports_from: Sequence[str]
    runs_in: str
    path: Sequence[str] = ()  # the whole search path, if the Python is ours
    convention: Convention | None = None  # None if the function is only to be looked at
    dtype: str = "float64"  # of the columns
    misfit: str = ""  # the error if the function takes another number of arguments
    setup: importing.Setup = importing.Setup()
    call: written.Call | None = None


def _code_fields(loaded: set[str]) -> Iterator[tuple[str, str]]:
    """The user's files that are loaded or may be, and the installer's record of each package that is used."""
    sources = Sources(())
    for name in sorted(loaded):
        held = getattr(sys.modules[name], "__dict__", {})
        if (path := held.get("__file__")) and os.path.isfile(path):
            if is_own(path):
                sources.add_file(name, path, held.get("__package__") or "")
            elif "." not in name:
                sources.installed[name] = path
    packages = {name: path for name, path in sorted(sources.installed.items()) if "-packages" in path}
    yield from (("source", path) for path in sorted({*sources.own.values(), *packages.values()}))
    for name in packages:
        if record := installers_record(name, name):
            yield "package", " ".join([name, record.version, *record.lines])


def _enter(job: Job) -> None:
    source = job.address.rpartition(":")[0]
    os.environ.setdefault("NUMBA_CACHE_DIR", os.environ["TMPDIR"])  # and not the user's tree
    installed_folders()  # they are those of the environment's own search path
    installed = sys.path[1:]  # without the driver's folder
    # A file belongs to its tree, and a module's name to the environment.
    sys.path[:] = job.path or ([*job.imports_from, *installed] if source.endswith(".py") else [*installed, job.folder])
    if job.runs_in:
        os.chdir(job.runs_in)


def _load(job: Job, convention: Convention) -> tuple[Callable[..., object], list[tuple[str, str]]]:
    """The function, and the fields of the first answer."""
    source, before = job.address.rpartition(":")[0], set(sys.modules)
    try:
        module, _ = importing.import_module(source, job.folder, (), convention.precision >= 53, job.setup)
    except importing.Unusable as refusal:
        raise importing.Unusable(f"{job.python} {refusal}") from None
    function = written.function_at(module, job.address, job.call, f" in {job.python}")
    if not importing.takes(function, len(convention.arguments)):
        raise importing.Unusable(job.misfit)
    file, version = getattr(module, "__file__", None), importing.version_of(module.__name__)
    fields = [("file", os.path.abspath(file) if file else ""), ("version", version or "")]
    fields += [("package", f"Python {sys.version}"), *_code_fields(set(sys.modules) - before)]
    fields += [("package", json.dumps(job.setup))] if any(job.setup) else []
    with contextlib.suppress(ImportError):
        importlib.import_module("numpy")
    if not sys.modules.get("numpy") and job.dtype != "float64":
        lacking = f"{job.python} has no NumPy, and so no {convention.format}"
        raise importing.Unusable(f"{lacking}; install it there, or use --dtype float64")
    return function, fields


def _reply(answers: IO[bytes], fields: Sequence[tuple[str, str]], body: bytes = b"") -> None:
    text = "".join(word.replace("\0", " ") + "\0" for field in fields for word in field).encode(errors="replace")
    answers.write(HEADER.pack(len(text), len(body)) + text + body)
    answers.flush()


def _next_text(requests: IO[bytes]) -> str:
    return requests.read(HEADER.unpack(requests.read(HEADER.size))[1]).decode()


def serve(requests: IO[bytes], answers: IO[bytes], settings: str) -> None:
    """An answer to a batch has one field, "outcome": the type of its floats, the styles, and the rest of `Outcome`.
    Before it may come any number with the field "compiling"."""
    job = Job(*json.loads(settings))
    job = job._replace(setup=importing.Setup(*job.setup), call=job.call and written.Call(*job.call))
    _enter(job)
    if not job.convention:
        for fields in looking.look(job.address, job.folder, job.setup, job.call, lambda: _next_text(requests)):
            _reply(answers, fields)
        return None
    convention = Convention(*job.convention)
    try:
        function, fields = _load(job, convention)
    except importing.Unusable as refusal:
        return _reply(answers, [("error", str(refusal))])
    caller = Caller(function, convention, set())
    _reply(answers, fields)
    numpy = sys.modules.get("numpy")
    width = numpy.dtype(job.dtype).itemsize if numpy else struct.calcsize("=d")
    watch = Watch(lambda: _reply(answers, [("compiling", "")]))
    while header := requests.read(HEADER.size):
        one_by_one, size = HEADER.unpack(header)
        raw = [requests.read(size * width) for _ in range(caller.convention.columns)]
        columns = [numpy.frombuffer(x, job.dtype) if numpy else struct.unpack(f"={size}d", x) for x in raw]
        for run in [slice(i, i + 1) for i in range(size)] if one_by_one else [slice(None)]:
            with watch.calling():
                floats, status, *rest = caller([column[run] for column in columns]).outcome()
            styles = [(style.arrays.value, *style[1:]) for style in caller.styles]
            about = json.dumps([floats.dtype.str if numpy else "float64", styles, *rest])
            body = floats.tobytes() if numpy else struct.pack(f"={len(floats)}d", *floats)
            _reply(answers, [("outcome", about)], body + status)
