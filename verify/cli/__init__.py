"""The command line: it parses, calls one library function, and prints."""

from __future__ import annotations

import contextlib
import importlib
import os
import signal
import sys
import threading
from collections.abc import Sequence

from verify.candidates.once import one_command
from verify.cli.next_command import next_command
from verify.cli.parser import parse
from verify.environment import IDLE_THREADS_SLEEP
from verify.errors import CheckError, InputError, Refusal
from verify.files.escape import one_line

INTERRUPTED, BROKEN_PIPE = 130, 141


def _guard_reports(words: Sequence[str]) -> contextlib.AbstractContextManager[None]:
    """The guard of a gate's reports. Their names are taken from the bare words, which may not parse."""
    if "gate" not in words[:1] or {"-h", "--help"} & set(words):
        return contextlib.nullcontext()
    from verify.files.atomic import same_file
    from verify.gate.unfinished_reports import no_stale_verdict

    files = {}
    for word, following in zip(words, [*words[1:], ""], strict=True):
        flag, joined, name = word.partition("=")
        if flag in ("--junit", "--markdown") and (name if joined else following[:1] not in ("", "-")):
            files[flag[2:]] = name or following
    # A file that is named once more than the reports account for is also an input.
    names = [word.partition("=")[2] if word.startswith("--") else word for word in words[1:]]
    for name in files.values():
        names.remove(name)
    return no_stale_verdict({k: f for k, f in files.items() if not any(n and same_file(n, f) for n in names)})


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 done or passed, 1 a gate or check failed, 2 bad input."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    if argv is None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a kill cleans up as Ctrl-C does
        os.environ.update(IDLE_THREADS_SLEEP | os.environ)
    words = sys.argv[1:] if argv is None else argv
    try:
        with _guard_reports(words), one_command():
            arguments = parse(words)
            module, _, name = arguments.handler.partition(":")
            status = getattr(importlib.import_module(f"verify.cli.{module}"), name)(arguments)
        sys.stdout.flush()
        return status
    except (InputError, CheckError) as error:
        cure = (
            f"; try: {next_command(words, error)}"
            if isinstance(error, Refusal) and (error.flags or error.instead)
            else ""
        )
        print(f"error: {one_line(f'{error}{cure}')}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.__stdout__.fileno() if sys.__stdout__ else 1)
        if isinstance(error, BrokenPipeError):
            return BROKEN_PIPE
        print(f"error: {one_line(error)}", file=sys.stderr)
        return 2
