"""What the compiled languages share: finding a toolchain, building the library that `loop.py` calls, and reading
types from a build."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import sys
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from verify.candidates.base import Candidate, Spec
from verify.candidates.compiled.builds import Built, Recipe
from verify.candidates.compiled.loop import LoopCandidate
from verify.candidates.compiled.shared_library import C_TYPE_OF
from verify.candidates.languages import get_language
from verify.candidates.languages.declarations import GENERATED, Declared, Generated, LanguageName, Source
from verify.candidates.languages.language import Asked, Language
from verify.candidates.projects import reproducing
from verify.candidates.projects.flags import around
from verify.candidates.projects.search import Search
from verify.candidates.signature import FLOAT_TYPES
from verify.errors import InputError, MissingToolchain

ON_MACOS = sys.platform == "darwin"
# A probe is a build that holds this text, then a letter for the result's type and each parameter's, then "]".
TYPES_MARK = "VERIFY-TYPES["
# A function with the name of one in libm is still the one called, and code that the entry does not reach, such as
# a `main`, need not link. Debugging information, local symbols and Apple's install name would hold the names of
# temporary files, and so change the digest from one build to the next.
if ON_MACOS:
    UNUSED_DROPPED: tuple[str, ...] = ("-Wl,-dead_strip",)
    LINKING: tuple[str, ...] = ("-Wl,-dead_strip", "-Wl,-install_name,candidate.so", "-Wl,-S", "-Wl,-x")
else:
    UNUSED_DROPPED = ("-ffunction-sections", "-Wl,--gc-sections")
    LINKING = ("-Wl,-Bsymbolic", "-Wl,--gc-sections", "-Wl,-z,defs", "-Wl,-S", "-Wl,-x")
# These would write something else than the library, or leave files among the user's.
_OUTPUT_FLAG = re.compile(r"-[cSE]|-o.*|-M.*|-Wp,-M.*|-J.*|--(emit|out-dir|crate-type).*")
_PATH_FLAG = re.compile(r"(-I|-isystem|-iquote|-L(?:\w+=)?|@|(?:--extern=)?\w+=|)(.+)", re.DOTALL)
# What a project exports would be kept, and would need all that it calls.
_OURS_ONLY = Generated("exported", b"{ global: verify*; local: *; };")


def unless_chosen(compiler: Sequence[str], *flags: str) -> list[str]:
    """Those of our -O and -std= flags that would not overrule one among the compiler's own words."""
    kinds = {flag: "-O" if flag.startswith("-O") else "-std=" for flag in flags}
    return [flag for flag in flags if not any(word.startswith(kinds[flag]) for word in compiler[1:])]


def _refuse_outputs(flags: Iterable[str]) -> None:
    if output := next(filter(_OUTPUT_FLAG.fullmatch, flags), None):
        raise InputError(f"{output} says what the compiler writes, which is not for the flags to choose; leave it out")


def recipe_with(what: str, compiler: Sequence[str], arguments: Iterable[str], code: str = "") -> Recipe:
    _refuse_outputs(compiler[1:])
    program = os.path.abspath(shutil.which(compiler[0]) or compiler[0])
    return Recipe(what, program, tuple(arguments), code, tuple(compiler[1:]))


def recipe_for(source: Source, compiler: Sequence[str], arguments: Iterable[str], code: str = "") -> Recipe:
    _refuse_outputs(source.cflags)
    generated = source.project.generated
    if source.project.used and source.language in (LanguageName.C, LanguageName.CPP) and not ON_MACOS:
        generated, arguments = (*generated, _OURS_ONLY), (*arguments, f"-Wl,--version-script={GENERATED}/exported")
    recipe = replace(recipe_with(source.file, compiler, arguments, code), generated=generated)
    if not source.tree.root:
        return replace(recipe, folder=source.folder)
    variables = tuple(source.tree.variables().items())
    return replace(recipe, folder=source.tree.own(source.folder), variables=variables)


def rooted(source: Source, start: str | None = None) -> list[str]:
    """The project's flags and the user's, in the order in which the user's win. With `start`, they are for a
    reproducer whose compiler runs there, after `preparation`."""
    flags = source.project.flags if start is None else reproducing.moved(source.project.flags, start)
    return around(flags, users_flags(source, start))


def in_folder(source: Source) -> list[str]:
    """Like `rooted`, for a compiler that runs in the source's folder, where the user's flags can stay as typed."""
    pairs = zip(source.cflags, users_flags(source), strict=True)
    typed = [moved if source.tree.root or flag.endswith(".so") else flag for flag, moved in pairs]
    return around(source.project.flags, typed)


def preparation(source: Source) -> str:
    """The start of a reproducer's command, in the current folder: it makes the project's generated files."""
    return "".join(f"{step} && " for step in reproducing.steps(source.project))


def users_flags(source: Source, start: str | None = None) -> list[str]:
    """Those of --cflags, with each path leading into its own tree, and made absolute or relative to `start`."""
    moved = []
    for flag in source.cflags:
        if parts := _PATH_FLAG.fullmatch(flag):
            path = source.tree.own(os.path.abspath(os.path.join(source.folder, parts[2])))
            if os.path.exists(path):
                is_absolute = start is None or os.path.isabs(parts[2])
                flag = parts[1] + (path if is_absolute else os.path.relpath(path, start))
        moved.append(flag)
    return moved


def flag_values(flags: Sequence[str], flag: str) -> list[str]:
    """What follows a flag such as -I, in its own word or in the next."""
    pairs = zip(flags, (*flags[1:], ""), strict=False)
    return [word.removeprefix(flag) or following for word, following in pairs if word.startswith(flag)]


def run_paths(source: Source) -> list[str]:
    """Flags by which the loader finds the shared libraries that the linker found."""
    words = rooted(source)
    folders = [*flag_values(words, "-L"), *(os.path.dirname(w) for w in words if re.search(r"^/.*\.so[.\d]*$", w))]
    return [word for folder in folders for word in ("-Xlinker", "-rpath", "-Xlinker", folder)]


def probed(recipe: Recipe) -> str:
    """The letters in a probe. It is read as a file, so none of the user's code runs here."""
    found = re.search(re.escape(TYPES_MARK).encode() + rb"([ -\\^-~]*)\]", recipe.output())
    if not found:
        raise InputError(f"{recipe.compiler} made a file from which the types in {recipe.what} cannot be read")
    return found[1].decode()


def integer(spelling: str, size: int, signed: bool) -> Declared:
    bits = 8 * size - signed
    return Declared(ctype="int", limits=(-(2**bits) * signed, 2**bits - 1), spelling=spelling)


def wanted_floats(asked: Asked) -> list[str]:
    """The float types in the order in which an overload or a template is tried."""
    stated = [a.ctype for a in asked.signature.arguments if a.ctype in FLOAT_TYPES] if asked.signature else []
    by_format = [C_TYPE_OF.get(asked.fmt.name, "float")] if asked.fmt else []
    return list(dict.fromkeys([*stated, *by_format, "double", "long double", "float"]))


def passed(source: Source) -> tuple[Declared, ...]:
    return source.declaration.parameters or ()


def shown(source: Source) -> str:
    """The file, as a reproducer in the current folder names it."""
    path = source.file if os.path.isabs(source.file) else os.path.relpath(source.path)
    return os.path.join(os.curdir, path) if path.startswith("-") else path


def exact_text(number: np.floating, ctype: str) -> str:
    """The shortest decimal that is this number in the parameter's type, or "inf", "-inf" or "nan"."""
    if ctype not in FLOAT_TYPES:
        return str(int(number))
    return np.format_float_scientific(np.dtype(FLOAT_TYPES[ctype]).type(number), trim="0")


class Compiled(Language):
    """The library is built when the job is planned, so that its types are those that were checked."""

    takes_cflags = True
    variable: str  # of the environment, which chooses the compiler
    compilers: tuple[str, ...]  # the usual ones; the first is also the name of its package
    usual_flags: tuple[str, ...] = ("-O2",)

    def compiler(self) -> list[str]:
        """The words that start it: those of the variable, or else the first usual one that is installed."""
        try:
            chosen = shlex.split(os.environ.get(self.variable, ""))
        except ValueError as error:
            raise InputError(f"cannot read {self.variable}: {str(error).lower()}") from None
        for words in [chosen] if chosen else [[name] for name in self.compilers]:
            if shutil.which(words[0]):
                return words
        missing = f"{self.variable} names {chosen[0]}, which is not" if chosen else f"no {self.title} compiler is"
        raise MissingToolchain(
            f"{missing} installed; install {self.compilers[0]}, as with: apt install {self.compilers[0]}"
        )

    def usual(self) -> list[str]:
        return unless_chosen(self.compiler(), *self.usual_flags)

    def locate(self, source: Source, asked: Asked) -> Source:
        return Search(source, asked, _bare, tuple(users_flags(source))).located()

    @abstractmethod
    def recipe(self, source: Source) -> Recipe:
        """Of the library, from the source and its declaration."""

    def build(self, source: Source) -> Built:
        recipe, files = (
            self.recipe(source),
            (source.path, *filter(os.path.isfile, rooted(source)), *source.project.files),
        )
        return Built(recipe.output(), recipe.version().partition("\n")[0], source.declaration, files)

    def load(self, spec: Spec) -> Candidate:
        return LoopCandidate(spec)


def _bare(source: Source, name: LanguageName) -> Recipe:
    """A language's compiler with its usual flags, for another file of the source's project."""
    language = get_language(name)
    assert isinstance(language, Compiled)
    return recipe_for(source, language.compiler(), language.usual())
