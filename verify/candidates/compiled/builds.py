"""Running a compiler, and what it built. No build outlives the command that made it, so none can be stale."""

from __future__ import annotations

import contextlib
import hashlib
import os
import re
import shlex
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path

from verify.candidates.languages.declarations import GENERATED, Declaration, Generated
from verify.candidates.once import once
from verify.errors import BuildError, InputError

_ERROR = re.compile(r"\berror(\[\w+\])?:|undefined reference|multiple definition|ld: cannot find|relocation ", re.I)
# Apple's linker names the symbol on the line after this heading.
_UNDEFINED = re.compile(r'^(?:ld: )?Undefined symbols.*\n\s*"(.+)", referenced from', re.MULTILINE)
# Objects whose only job is to set the floating-point state of a program as it starts.
_START_UP = re.compile(r"crt(fastmath|prec\d+)\.o")

_complaints: ContextVar[list[str] | None] = ContextVar("complaints", default=None)


@contextlib.contextmanager
def complaints() -> Iterator[list[str]]:
    """All that compilers say when they fail within it, whatever becomes of the errors."""
    said: list[str] = []
    token = _complaints.set(said)
    try:
        yield said
    finally:
        _complaints.reset(token)


def first_error(said: str) -> str:
    """The compiler's or the linker's. Lines that quote the source are indented."""
    if undefined := _UNDEFINED.search(said):
        return f"undefined reference to {undefined[1]}"
    lines = said.splitlines()
    return next((line for line in lines if _ERROR.search(line) and not line.startswith(" ")), "".join(lines[-1:]))


@dataclass(frozen=True)
class Built:
    """A shared library. Its bytes travel with the job, so every worker runs this very one and needs no compiler."""

    content: bytes = field(repr=False)
    version: str | None  # of the compiler, or of the library that it was made from
    declaration: Declaration  # of the function that its loop calls
    files: tuple[str, ...] = ()  # of the user's that it was made from, the source first

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


@dataclass(frozen=True)
class Recipe:
    """`compiler *leading *arguments -o FILE` makes the file.

    The `leading` words are the user's, from CC or its like. An -O or a -std= among them replaces ours."""

    what: str  # for messages
    compiler: str
    arguments: tuple[str, ...]
    code: str = ""  # on standard input
    leading: tuple[str, ...] = ()  # words that belong to the compiler, as in "ccache gcc" or "gcc -m64"
    folder: str | None = None  # where it runs
    files: tuple[tuple[str, str], ...] = ()  # names and texts; with any, it runs in a folder that holds just these
    variables: tuple[tuple[str, str], ...] = ()  # of the environment, in the place of ours
    generated: tuple[Generated, ...] = field(default=(), repr=False)

    def attempt(self, *arguments: str) -> subprocess.CompletedProcess[bytes]:
        """One run of the compiler, which may fail."""
        done, said = self._with_generated(*arguments), _complaints.get()
        if done.returncode and said is not None:
            said.append(os.fsdecode(done.stderr))
        return done

    @once
    def _with_generated(self, *arguments: str) -> subprocess.CompletedProcess[bytes]:
        """The name of the temporary folder shows neither in what is built nor in what is said."""
        if not self.generated:
            return self._start(arguments)
        with tempfile.TemporaryDirectory(prefix="verify-") as made:
            folder = os.path.abspath(made)
            for file in self.generated:
                Path(folder, file.name).parent.mkdir(parents=True, exist_ok=True)
                Path(folder, file.name).write_bytes(file.content)
            words = [word.replace(GENERATED, folder) for word in arguments]
            done = self._start([*words, f"-ffile-prefix-map={folder}={GENERATED}"])
        done.stdout, done.stderr = (
            text.replace(os.fsencode(folder), GENERATED.encode()) for text in (done.stdout, done.stderr)
        )
        return done

    def _start(self, arguments: Sequence[str]) -> subprocess.CompletedProcess[bytes]:
        # The date keeps __TIME__ out of the digest, and the locale gives errors that `first_error` knows.
        environment = {"SOURCE_DATE_EPOCH": "0", **os.environ, **dict(self.variables), "LC_ALL": "C"}
        command, code = [self.compiler, *self.leading, *arguments], os.fsencode(self.code)
        try:
            with tempfile.TemporaryDirectory() if self.files else contextlib.nullcontext(self.folder) as folder:
                for name, text in self.files:
                    Path(folder or "", name).write_bytes(os.fsencode(text))
                return subprocess.run(command, input=code, capture_output=True, cwd=folder, env=environment)
        except OSError as error:
            raise InputError(f"cannot run {self.compiler}: {error.strerror}") from None

    def run(self, arguments: Sequence[str]) -> str:
        """What the compiler prints; `InputError` with its first error if it fails."""
        done = self.attempt(*arguments)
        if done.returncode:
            cause = first_error(done.stderr.decode(errors="replace")).replace("<anon>", self.what)
            raise BuildError(f"cannot compile {self.what}: {cause or f'{self.compiler} failed and said nothing'}")
        return os.fsdecode(done.stdout)

    def version(self) -> str:
        return replace(self, arguments=(), code="", files=(), generated=()).run(["--version"])

    def output(self) -> bytes:
        content, said = self._output(), _complaints.get()
        if isinstance(content, bytes):
            return content
        if said is not None:
            said += content[1]
        raise InputError(content[0])

    @once
    def _output(self) -> bytes | tuple[str, list[str]]:
        """A failure is remembered too, as its message and all that was said."""
        try:
            with complaints() as said:
                return self._written()
        except InputError as error:
            return str(error), said

    def _written(self) -> bytes:
        with tempfile.TemporaryDirectory(prefix="verify-") as folder:
            path = Path(folder, "candidate.so").absolute()
            self.run([*self.arguments, "-o", str(path)])
            if not path.is_file():
                raise InputError(f"cannot compile {self.what}: {self.compiler} wrote no file")
            return path.read_bytes()

    def as_in_a_program(self) -> Recipe:
        """With flags such as -ffast-math, a program gets start-up code that flushes subnormals to zero. Newer
        compilers leave that out of a library, which would then be judged more kindly than the program. Which
        flags do so differs between compilers, so the compiler is asked how it would link a program."""
        steps = os.fsdecode(self.attempt("-###", *(word for word in self.arguments if word != "-shared")).stderr)
        words = (word for line in steps.splitlines() if _START_UP.search(line) for word in shlex.split(line))
        objects = dict.fromkeys(word for word in words if _START_UP.fullmatch(os.path.basename(word)))
        return replace(self, arguments=(*self.arguments, *(("-x", "none", *objects) if objects else ())))
