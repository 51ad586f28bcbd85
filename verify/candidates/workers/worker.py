"""The process that keeps a candidate away from the audit. `isolation` starts it and speaks to it.

A supervisor forks one child at a time, and the child runs the candidate. Forking makes a crash cost
milliseconds. The supervisor only listens to its parent, and ends its whole process group when the
parent is gone, so nothing outlives an audit even if the candidate hangs.
"""

from __future__ import annotations

import contextlib
import gc
import os
import pickle
import signal
import sys
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle

from verify.allocator import keep_freed_memory
from verify.candidates.base import Candidate
from verify.candidates.loading import load_here
from verify.candidates.python.portable.answers import describe
from verify.candidates.python.portable.compiling import Watch
from verify.candidates.python.portable.importing import from_source
from verify.errors import InputError

# These start threads that a forked child would lack, so each child imports them anew.
THREADED_MODULES = ("torch", "jax")


def _load(spec: bytes) -> Candidate:
    with from_source():  # a function that was sent as an object is imported here
        unpacked = pickle.loads(spec)
    return load_here(unpacked)


def _serve(line: Connection, spec: bytes, candidate: Candidate | None) -> None:
    try:
        candidate = candidate or _load(spec)
    except Exception as error:
        line.send(str(error) if isinstance(error, InputError) else f"cannot load it: {describe(error)}")
        return
    line.send((not any(name in sys.modules for name in THREADED_MODULES), candidate.ran(), candidate.files()))
    watch = Watch(lambda: line.send(None))
    while True:
        one_by_one, columns = line.recv()
        for run in (slice(i, i + 1) for i in range(len(columns[0]))) if one_by_one else [slice(None)]:
            try:
                with watch.calling():
                    results = candidate(*(column[run] for column in columns))
                line.send((results, candidate.spec.styles))
            except InputError as error:
                line.send(str(error))
            except Exception as error:  # a candidate's own are caught within, so this is no fault of its
                line.send(f"cannot call {candidate.spec.name}: {describe(error)}")


def _supervise(parent: Connection) -> None:
    sys.path[:], folder, spec = parent.recv()
    if folder:
        os.chdir(folder)
    candidate = None
    while True:
        if parent.recv() and candidate is None:  # the parent has seen that loading works and forks well
            with contextlib.suppress(InputError):  # the child then meets it too, and tells
                candidate = _load(spec)
        with Connection(recv_handle(parent)) as line:
            child = os.fork()
            if not child:
                try:
                    parent.close()
                    _serve(line, spec, candidate)
                finally:
                    os._exit(1)
        parent.recv()
        os.kill(child, signal.SIGKILL)
        parent.send(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))


def main() -> None:
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    keep_freed_memory()
    gc.freeze()
    gc.enable()
    try:
        with contextlib.suppress(EOFError, OSError):
            _supervise(Connection(int(sys.argv[1])))
    finally:
        os.killpg(os.getpid(), signal.SIGKILL)
