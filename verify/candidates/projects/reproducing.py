"""The shell commands by which a reproducer makes a project's generated files again, without us."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Iterable, Iterator

from verify.candidates.languages.declarations import GENERATED, Generated, Project
from verify.candidates.projects.flags import with_paths
from verify.candidates.projects.tree import REPRODUCERS_FOLDER

_ABSOLUTE_INCLUDE = re.compile(r'(?<=^#include ")/[^"]*')
_STRING_OR_COMMENT = re.compile(r'("(?:\\.|[^"\\\n])*")|/\*.*?\*/|//[^\n]*', re.DOTALL)


def without_comments(text: str) -> str:
    return _STRING_OR_COMMENT.sub(lambda found: found[1] or " ", text)


def moved(flags: Iterable[str], start: str) -> list[str]:
    """With paths that lead from `start`, but for those of what is installed."""

    def relative(path: str) -> str:
        if path.startswith(GENERATED):
            return os.path.relpath(REPRODUCERS_FOLDER + path.removeprefix(GENERATED), start)
        is_far = os.path.commonpath([path, os.getcwd()]) == os.sep
        return path if is_far else os.path.relpath(path, start)

    return with_paths(flags, relative)


def _writing(file: Generated) -> str:
    path, text = os.path.join(REPRODUCERS_FOLDER, file.name), os.fsdecode(file.content)
    if re.search(r"^\s*#", text, re.MULTILINE):  # Fortran's // is no comment
        text = without_comments(text)
    lines = [line.rstrip() for line in text.splitlines() if line.strip()]
    lines = [_ABSOLUTE_INCLUDE.sub(lambda found: moved([found[0]], os.path.dirname(path))[0], line) for line in lines]
    return shlex.join(["printf", r"%s\n", *lines]) + f" > {shlex.quote(path)}"


def steps(project: Project) -> Iterator[str]:
    if project.generated:
        folders = sorted({os.path.dirname(os.path.join(REPRODUCERS_FOLDER, file.name)) for file in project.generated})
        yield shlex.join(["mkdir", "-p", *folders])
    for file in project.generated:
        if file.command:
            words = moved([*file.command[1:], "-o", f"{GENERATED}/{file.name}"], os.curdir)
            yield shlex.join([file.command[0], *words])
        else:
            yield _writing(file)
