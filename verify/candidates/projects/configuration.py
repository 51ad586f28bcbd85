"""What a project's build says: the flags of each source, the headers that it generates, the libraries that it links."""

from __future__ import annotations

import json
import os
import re
import shlex
from collections.abc import Iterable, Iterator
from enum import Enum
from typing import NamedTuple

from verify.candidates.languages import LANGUAGES
from verify.candidates.languages.declarations import Generated, LanguageName
from verify.candidates.projects import flags

HEADER_ENDINGS = (".h", ".hpp", ".hh", ".hxx", ".h++", ".inc", ".inl", ".ipp", ".tcc", ".fh", ".def")
_LANGUAGE_OF = {
    ending: language
    for language in (LanguageName.C, LanguageName.CPP, LanguageName.FORTRAN)
    for ending in LANGUAGES[language].endings
    if ending not in HEADER_ENDINGS
}
SOURCE_ENDINGS = tuple(_LANGUAGE_OF)
_COMPILER = re.compile(
    r"(.*-)?(cc|gcc|[cg]\+\+|clang(\+\+)?|(g|l|nv|pg)fortran|flang(-new)?|[fg](77|9[05])|i(cc|cpc|cx|cpx|fort|fx)|ftn"
    r"|c[89]9|nagfor|pg(cc|f90)|nvc(\+\+)?|h5p?[cf]c|mpi\w+(\+\+)?)(-[\d.]+)?"
)
_LIBRARY = re.compile(r"(?<![\w-])-l([\w+.-]+)|/lib([\w+-]+)\.(?:so|dylib)\b")


class System(Enum):
    """The value is the file that it starts from."""

    DATABASE = "compile_commands.json"
    CMAKE = "CMakeLists.txt"
    MESON = "meson.build"
    MAKE = "Makefile"


class Unit(NamedTuple):
    """A source, and how it is compiled."""

    path: str
    language: LanguageName
    flags: tuple[str, ...] = ()


class Configuration(NamedTuple):
    file: str = ""  # that it was read or made from
    units: tuple[Unit, ...] = ()
    generated: tuple[Generated, ...] = ()
    libraries: tuple[str, ...] = ()  # their names, as after -l
    failure: str = ""  # why it is not whole
    general: tuple[Unit, ...] = ()  # for each language, how a source that it does not list would be compiled


def language_of(path: str) -> LanguageName | None:
    """That of a source; a header has none."""
    return _LANGUAGE_OF.get(os.path.splitext(path)[1])


def libraries_in(text: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(flag or file for flag, file in _LIBRARY.findall(text)))


def _expanded(words: Iterable[str], folder: str) -> Iterator[str]:
    """With the words of each response file in its place."""
    for word in words:
        if word.startswith("@") and os.path.isfile(path := os.path.join(folder, word[1:])):
            with open(path, errors="replace") as stream:
                yield from shlex.split(stream.read())
        else:
            yield word


def _unit(file: str, words: Iterable[str], folder: str) -> Iterator[Unit]:
    if language := language_of(file):
        words = flags.joined(_expanded(words, folder))
        if language == LanguageName.C and any(re.fullmatch(r"-xc\+\+|-std=\w+\+\+\w+", word) for word in words):
            language = LanguageName.CPP
        yield Unit(os.path.normpath(os.path.join(folder, file)), language, flags.wanted(words, folder))


def units_in_database(path: str) -> tuple[Unit, ...]:
    """`ValueError` if the file is no compilation database."""
    try:
        with open(path, errors="surrogateescape") as stream:
            return tuple(
                unit
                for entry in json.load(stream)
                for unit in _unit(
                    entry["file"],
                    entry.get("arguments") or shlex.split(entry["command"]),
                    os.path.join(os.path.dirname(path), entry["directory"]),
                )
            )
    except (OSError, KeyError, TypeError, AttributeError, ValueError):
        raise ValueError("it cannot be read as a list of commands") from None


def _commands(line: str) -> Iterator[list[str]]:
    """The simple commands in a line of shell. Automake finds a source by `test -f 'a.c' || echo 'src/'`a.c."""
    line = re.sub(r"`test -f '[^']*' \|\| echo '([^']*)'`", r"\1", line)
    lexer = shlex.shlex(re.sub(r"`[^`]*`", "", line), posix=True, punctuation_chars=";&|()")
    lexer.whitespace_split, lexer.commenters = True, ""
    words: list[str] = []
    try:
        for word in lexer:
            if word.strip(";&|()"):
                words.append(word)
            elif words:
                yield words
                words = []
    except ValueError:
        return
    if words:
        yield words


def units_in_dry_run(text: str, folder: str) -> Iterator[Unit]:
    """From what `make -n -w` prints in `folder`."""
    folders = [folder]
    for line in text.replace("\\\n", " ").splitlines():
        if moved := re.fullmatch(r"\S*make\S*: (Entering|Leaving) directory [`'](.*)'", line):
            folders = [*folders, moved[2]] if moved[1] == "Entering" else folders[:-1] or folders
            continue
        here = folders[-1]
        for words in _commands(line):
            start = next((i for i, word in enumerate(words) if _COMPILER.fullmatch(os.path.basename(word))), None)
            if change := re.fullmatch(r"cd (.+)", " ".join(words[:2])):
                here = os.path.join(here, change[1])
            elif words[0] not in ("echo", "printf") and (start is not None or "-c" in words):
                given = flags.joined(words[(start or 0) + 1 :])
                if not {"-M", "-MM", "-E"} & set(given):
                    for file in (word for word in given if not word.startswith("-")):
                        yield from _unit(file, given, here)
