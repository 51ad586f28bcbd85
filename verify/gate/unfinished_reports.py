"""The JUnit and Markdown files of a run that has no verdict. Nothing heavy is imported, so they come first."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator, Mapping
from xml.etree import ElementTree

from verify.errors import CheckError, InputError
from verify.files import escape
from verify.files.atomic import write_text

MARKDOWN_TITLE = "## Precision gates: "
_XML_HEAD = '<?xml version="1.0" encoding="utf-8"?>\n'


def junit_suite(tests: int, failures: int, errors: int) -> tuple[ElementTree.Element, ElementTree.Element]:
    """The root of a JUnit document, and the suite in it."""
    counts = {"tests": str(tests), "failures": str(failures), "errors": str(errors)}
    root = ElementTree.Element("testsuites", counts)
    return root, ElementTree.SubElement(root, "testsuite", counts, name="bessel-verify")


def junit_text(root: ElementTree.Element) -> str:
    ElementTree.indent(root)
    return _XML_HEAD + ElementTree.tostring(root, "unicode") + "\n"


def _as_junit(cause: str) -> str:
    root, suite = junit_suite(1, 0, 1)
    case = ElementTree.SubElement(suite, "testcase", classname="verify.gate", name="verify gate")
    ElementTree.SubElement(case, "error", message=escape.one_line(cause)).text = escape.one_line(cause)
    return junit_text(root)


def _as_markdown(cause: str) -> str:
    return f"{MARKDOWN_TITLE}error, no verdict\n\n{escape.markdown_block([cause])}\n"


def _is_stream(path: str) -> bool:
    named = os.path.abspath(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))
    return named or (os.path.exists(path) and not os.path.isfile(path))


def _holds_other_text(path: str) -> bool:
    """Whether it is a file that is neither empty nor a report. No input of a gate is XML."""
    if not os.path.isfile(path) or path.lower().endswith(".xml"):
        return False
    with open(path, "rb") as stream:
        head = stream.read(len(_XML_HEAD))
    return bool(head) and not head.startswith((_XML_HEAD.encode(), MARKDOWN_TITLE.encode()))


def check_report_name(kind: str, path: str) -> None:
    """Refuse a file that may be the user's code or data, which a gate can read without naming it."""
    if not _is_stream(path) and _holds_other_text(path) and not (kind == "markdown" and path.lower().endswith(".md")):
        raise InputError(f"--{kind} would overwrite {path}, which is no report; name another file, or remove it first")


def _write(files: Mapping[str, str], cause: str) -> None:
    for kind, path in files.items():
        with contextlib.suppress(OSError):
            # The gate's inputs are not known yet. A pipe keeps nothing old, and a slip must not cost the user a file.
            if not _is_stream(path) and not _holds_other_text(path):
                try:
                    write_text(path, _as_junit(cause) if kind == "junit" else _as_markdown(cause))
                except InputError:  # on a full disk, or in a locked folder, the old verdict must still go
                    os.truncate(path, 0)


@contextlib.contextmanager
def no_stale_verdict(files: Mapping[str, str]) -> Iterator[None]:
    """Mark the files, under the keys "junit" and "markdown", as unfinished at once, since a kill leaves no
    later chance. If the block ends in an error, they show it."""
    _write(files, "the run did not finish: it was killed, or is still going")
    try:
        yield
    except BaseException as error:
        cause = str(error) if isinstance(error, InputError | CheckError) else f"{type(error).__name__}: {error}"
        _write(files, "interrupted" if isinstance(error, KeyboardInterrupt) else cause)
        raise
