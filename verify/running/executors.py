"""Chunks on other processes: a local pool, any `concurrent.futures` executor, or a Dask cluster."""

from __future__ import annotations

import collections
import contextlib
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from typing import Any, Protocol, TypeVar

from verify.errors import InputError, import_extra

Item = TypeVar("Item")
T = TypeVar("T")

# This many chunks are handed out ahead, which bounds the results waiting for an earlier one.
AHEAD = 256
CONNECT_SECONDS = 10

# Loading what a chunk needs can be slow, so each thread of an executor keeps its latest.
_latest = threading.local()


class Closable(Protocol):
    def close(self) -> None: ...


Held = TypeVar("Held", bound=Closable)


def held(token: str, load: Callable[[], Held]) -> Held:
    """What this thread loaded for the work that `token` names. It is closed when other work comes."""
    if getattr(_latest, "token", None) != token:
        _release()
        _latest.held = load()
        _latest.token = token
    return _latest.held


def _release() -> None:
    _latest.token = None
    if old := vars(_latest).pop("held", None):
        old.close()


class _LocalPool(ProcessPoolExecutor):
    """A pool that `local_pool` made, and so will stop."""


def in_order(executor: Executor, work: Callable[[Item], T], items: Iterable[Item], ahead: int) -> Iterator[T]:
    """`executor.map`, but with only `ahead` items handed out at a time."""
    waiting: collections.deque[Future[T]] = collections.deque()
    try:
        for item in items:
            waiting.append(executor.submit(work, item))
            while waiting and (len(waiting) >= ahead or waiting[0].done()):
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    except BrokenExecutor:
        raise InputError("a worker process was killed from outside, perhaps for lack of memory") from None
    finally:
        # Our own pool is killed instead, and Python's then stumbles over cancelled work.
        for future in () if isinstance(executor, _LocalPool) else waiting:
            future.cancel()


def _follow_parent() -> None:
    """Make a process of the pool leave Ctrl-C to its parent, and end when that does."""
    import multiprocessing
    import signal

    def watch() -> None:
        parent: Any = multiprocessing.parent_process()
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)

    def leave(*_: object) -> None:
        _release()
        os._exit(1)

    # The pool fills the cores already. A candidate's own threads would only wait on each other.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, leave)
    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def local_pool(jobs: int) -> Iterator[Executor]:
    import multiprocessing

    others = set(multiprocessing.active_children())
    with _LocalPool(jobs, multiprocessing.get_context("spawn"), _follow_parent) as pool:
        try:
            yield pool
        except BaseException:
            for process in set(multiprocessing.active_children()) - others:
                process.terminate()
            raise


@contextlib.contextmanager
def dask_cluster(address: str) -> Iterator[Executor]:
    """Dask itself runs a chunk again when its worker is lost."""
    distributed = import_extra("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}".splitlines()[0]) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=3 * CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(
                f"the scheduler at {address} has no worker; start one with: dask worker {address}"
            ) from None
        yield client.get_executor(pure=False)
