"""Which of the words of a project's own compiler command matter to us."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Sequence

from verify.candidates.languages.declarations import LanguageName

# Each is kept as one word, with its path joined to it.
_PATH = re.compile(r"(-I|-isystem|-iquote|-idirafter|-include|-imacros|-L|-J|)(/.*)", re.DOTALL)
_WITH_PATH = re.compile(r"(-I|-isystem|-iquote|-idirafter|-include(?!-pch)|-imacros)(.+)", re.DOTALL)
_WITH_VALUE = (
    *("-I", "-isystem", "-iquote", "-idirafter", "-include", "-imacros", "-D", "-U", "-L", "-l", "-o", "-x", "-J"),
    *("-MF", "-MT", "-MQ", "-Xlinker", "-Xclang", "-Xpreprocessor", "-include-pch", "-isysroot", "-arch", "-mllvm"),
    "-fp-model",
)
_KEPT = re.compile(r"-[DUOfm].*|-std=.*|-ansi|-pthread|-cpp|-nocpp|-r8|-i8", re.DOTALL)
# Any other -f or -m flag may change a number, and so is kept.
_NEEDLESS = re.compile(
    r"-f(no-)?(lto|fat-lto|use-l|sanitize|profile|test-coverage|coverage|pch|diagnostics|color|message|visibility|pic"
    r"|PIC|pie|PIE|stack-|cf-prot|omit-frame|dump|opt-info|syntax-only|max-errors|module|deps|whole-program|plugin"
    r"|(debug|file|macro)-prefix|instrument|analyzer|save-|time-|backtrace|(function|data)-sections|implicit-none"
    r"|error-limit|template-backtrace|asynchronous-unwind|plt|semantic-interposition).*"
    r"|-m(llvm|odule|acos).*|-std=(f\d+|gnu|legacy|(c|gnu)\+\+(98|03))|-D_FORTIFY_SOURCE.*"
)
_PRECOMPILED = re.compile(r"cmake_pch\.\w+$|\.[gp]ch$")
_SEARCHED_IN_ORDER = re.compile(r"-(I|isystem|iquote|idirafter|l|L).*|.*\.o", re.DOTALL)
CHANGES_NUMBERS = re.compile(
    r"(?<![\w-])(-Ofast|-march=[\w-]+|-mfma|-mfpmath=\w+|-r8|-f(?:fast-math|unsafe-math-optimizations|finite-math-only"
    r"|default-(?:real|double|integer)-\d+|real-\d+-real-\d+|single-precision-constant|fp-contract=\w+))"
)
_OF_ONE_LANGUAGE = re.compile(r"-std=.*|-ansi|-include.*|-imacros.*", re.DOTALL)


def joined(words: Iterable[str]) -> list[str]:
    """With each value in the word of its flag."""
    rest = iter(words)
    return [word + next(rest, "") if word in _WITH_VALUE else word for word in rest]


def wanted(words: Iterable[str], folder: str) -> tuple[str, ...]:
    """Include folders, definitions, the standard and whatever may change a number, from a command run in `folder`."""
    kept = []
    for word in joined(word for word in words if word != "-Xclang"):
        if parts := _WITH_PATH.fullmatch(word):
            path = os.path.normpath(os.path.join(folder, parts[2]))
            is_searched_for = parts[1] in ("-include", "-imacros") and not os.path.exists(path)
            if not _PRECOMPILED.search(path):
                kept.append(word if is_searched_for else parts[1] + path)
        elif _KEPT.fullmatch(word) and not _NEEDLESS.fullmatch(word):
            kept.append(word)
    return tuple(kept)


def path_in(flag: str) -> str:
    """The absolute path that a flag names or is, if any."""
    parts = _PATH.fullmatch(flag)
    return parts[2] if parts else ""


def with_paths(flags: Iterable[str], change: Callable[[str], str]) -> list[str]:
    return [flag.removesuffix(path) + change(path) if (path := path_in(flag)) else flag for flag in flags]


def around(project: Sequence[str], users: Sequence[str]) -> list[str]:
    """Of two settings the later wins, but of two folders or libraries the earlier."""
    searched = [flag for flag in project if _SEARCHED_IN_ORDER.fullmatch(flag) and not flag.startswith("-D")]
    return [*(flag for flag in project if flag not in searched), *users, *searched]


def carried_over(flags: Iterable[str], origin: LanguageName, to: LanguageName) -> tuple[str, ...]:
    """Those of one source's flags that can be given to another source."""
    kept = [flag for flag in joined(flags) if _KEPT.fullmatch(flag) or _WITH_PATH.fullmatch(flag)]
    return tuple(flag for flag in kept if origin == to or not _OF_ONE_LANGUAGE.fullmatch(flag))


def worth_telling(flags: Iterable[str]) -> list[str]:
    """The flags that bear on the arithmetic."""
    return list(dict.fromkeys(flag for flag in flags if flag.startswith(("-O", "-f", "-m", "-r8", "-i8"))))
