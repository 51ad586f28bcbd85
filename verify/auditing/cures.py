"""What to try next after a refusal of a source file that does not say so itself."""

from __future__ import annotations

import contextlib
import difflib
import re
from collections.abc import Iterator
from pathlib import Path

from verify.auditing.job import Options
from verify.candidates.languages import LANGUAGES
from verify.candidates.languages.outline import Outline, dialect_of
from verify.errors import BuildError, InputError, Refusal

_ENDINGS = "|".join(re.escape(ending) for entry in LANGUAGES.values() for ending in entry.endings)
_FILE_AND_FUNCTION = re.compile(rf"(.+?(?:\.py|{_ENDINGS}))(?::([^@]*))?")
_LIKE_BESSEL = re.compile(r"bes|^(?:log_?)?[ik][01nv]e?$", re.IGNORECASE)


def _meant(candidate: str, folder: str) -> str | None:
    """The candidate with the likeliest function of its file, if the one that it names is nowhere there."""
    if not (parts := _FILE_AND_FUNCTION.fullmatch(candidate)) or not (dialect := dialect_of(parts[1])):
        return None
    try:
        text = Path(folder, parts[1]).read_text(errors="replace")
    except OSError:
        return None
    words = re.findall(r"\w+", (parts[2] or "").partition("<")[0])
    if words and re.search(rf"\b{words[-1]}\b", text, re.IGNORECASE):
        return None
    names = [routine.written_name for routine in Outline(parts[1], text + "\n", dialect).routines]
    likely = [*difflib.get_close_matches(words[-1] if words else "", names), *filter(_LIKE_BESSEL.search, names)]
    return f"{parts[1]}:{likely[0]}" if likely else None


@contextlib.contextmanager
def with_a_cure(candidate: object, options: Options) -> Iterator[None]:
    """For the steps that find, build and load the code."""
    try:
        yield
    except Refusal:
        raise
    except InputError as error:
        if isinstance(candidate, str) and not options.call and (meant := _meant(candidate, options.folder)):
            raise Refusal(str(error), instead=(candidate, meant)) from None
        if isinstance(error, BuildError):
            raise Refusal(str(error), "--cflags=-IFOLDER -lLIBRARY") from None
        raise
