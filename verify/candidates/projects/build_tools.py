"""Running CMake, Meson or make to learn a project's configuration.

Each may write among the sources: `configure_file` does, and `make -n` still runs `$(shell …)` and remakes the files
that it includes. So each runs in a copy of the tree, and every path that it names is led back afterwards."""

from __future__ import annotations

import contextlib
import filecmp
import os
import re
import shutil
import signal
import subprocess
import tempfile
import textwrap
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from verify.candidates.languages.declarations import GENERATED, Generated
from verify.candidates.once import once
from verify.candidates.projects import flags
from verify.candidates.projects.configuration import (
    HEADER_ENDINGS,
    SOURCE_ENDINGS,
    Configuration,
    System,
    Unit,
    libraries_in,
    units_in_database,
    units_in_dry_run,
)
from verify.candidates.projects.tree import FOREIGN, MAKEFILES
from verify.candidates.roots import CHECKOUTS

# A project with hundreds of checks needs a good part of a minute on a busy machine.
SECONDS = 120.0
# A larger file is data, for which an empty one stands in; a tree of more files would take too long to copy.
_LARGEST_COPIED = 2**20
_MOST_COPIED = 100_000
_PRODUCTS = (".o", ".obj", ".lo", ".mod", ".smod", ".gch", ".pch")
_READ_BY_TOOLS = (*MAKEFILES, ".mk", ".inc", ".cmake", "CMakeLists.txt", ".status", ".d", ".Po", ".Plo")
# A program that heeds proxies knows no such scheme, so its download fails at once.
_OFFLINE = {
    **{f"{kind}_proxy": "offline://none" for kind in ("http", "https", "ftp", "all")},
    **{"no_proxy": "", "NO_PROXY": "", "GIT_ALLOW_PROTOCOL": "file"},
}
_FIRST_ERROR = re.compile(
    r"^CMake Error.*:\n((?:(?: .*)?\n){1,6})|(?:CMake Error|ERROR): (.*)| \*\*\* (.*)", re.MULTILINE
)
_NO_CMAKE_FILE = re.compile(r"(/.*)\s+does not contain a CMakeLists.txt")
_ERROR_WIDTH = 120
_UNLISTED = "verify-unlisted"
_GENERAL_RULE = f"""{_UNLISTED}:
\tcc $(CPPFLAGS) $(CFLAGS) -c {_UNLISTED}.c
\tcc $(CPPFLAGS) $(CXXFLAGS) -c {_UNLISTED}.cpp
\tcc $(FFLAGS) $(FCFLAGS) $(F90FLAGS) -c {_UNLISTED}.f90
\t: $(LDLIBS) $(LIBS)
"""


class _ToolError(Exception):
    """The message says why there is no configuration."""


class _Workshop:
    """A copy of a project, with a build folder beside it."""

    def __init__(self, root: str, folder: str) -> None:
        self.root, self.folder = root, folder
        self.copy, self.build = os.path.join(folder, "source"), os.path.join(folder, "build")
        self.copied: dict[str, int] = {}  # the time of each file's last change
        self._fill(root, self.copy)

    def _fill(self, original: str, copy: str) -> None:
        os.mkdir(copy)
        with contextlib.suppress(PermissionError), os.scandir(original) as entries:
            for entry in entries:
                target = os.path.join(copy, entry.name)
                if entry.is_symlink() and entry.is_dir():
                    real, root = Path(entry.path).resolve(), Path(self.root).resolve()
                    if real.is_relative_to(root):  # through any other, a tool would write outside the copy
                        os.symlink(Path(self.copy, real.relative_to(root)), target)
                elif entry.is_dir():
                    is_made = any(os.path.exists(f"{entry.path}/{mark}") for mark in ("CMakeCache.txt", "pyvenv.cfg"))
                    if not (is_made or entry.name in (*CHECKOUTS, *FOREIGN) or entry.path == self.folder):
                        self._fill(entry.path, target)
                elif entry.is_file() and entry.name != "CMakeCache.txt" and not entry.name.endswith(_PRODUCTS):
                    with contextlib.suppress(PermissionError):
                        self._add(entry, target)

    def _add(self, entry: os.DirEntry[str], target: str) -> None:
        """A build file that names its own tree by an absolute path is made to name the copy."""
        if len(self.copied) >= _MOST_COPIED:
            raise _ToolError(f"its tree has over {_MOST_COPIED:,} files")
        status, content = entry.stat(), b""
        if status.st_size <= _LARGEST_COPIED or entry.name.endswith(_READ_BY_TOOLS):
            with open(entry.path, "rb", buffering=0) as stream:
                content = stream.read()
        if entry.name.endswith(_READ_BY_TOOLS) or entry.name.startswith(MAKEFILES):
            content = re.sub(
                re.escape(os.fsencode(self.root)) + rb"(?![\w.-])", lambda _: os.fsencode(self.copy), content
            )
        with open(os.open(target, os.O_WRONLY | os.O_CREAT, status.st_mode & 0o777 | 0o600), "wb") as stream:
            stream.write(content)
        os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns))
        self.copied[target] = status.st_mtime_ns

    def run(self, folder: str, *command: str) -> tuple[str, str]:
        """What it prints, and its first error if it fails. All that it starts ends with it."""
        if not shutil.which(command[0]):
            raise _ToolError(f"{command[0]} is not installed")
        environment = {name: value for name, value in os.environ.items() if name not in ("MAKEFLAGS", "MAKELEVEL")}
        environment |= {**_OFFLINE, "LC_ALL": "C", "PWD": folder, "TMPDIR": self.folder}
        with tempfile.TemporaryFile() as output:
            process = subprocess.Popen(
                command,
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
            try:
                process.wait(SECONDS)
            except subprocess.TimeoutExpired:
                raise _ToolError(f"{command[0]} took over {SECONDS:g} s") from None
            finally:
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()
            output.seek(0)
            said = os.fsdecode(output.read())
        found = _FIRST_ERROR.search(said)
        error = "".join(found.groups("")).replace(self.copy + os.sep, "") if found else f"{command[0]} gave no reason"
        return said, textwrap.shorten(self.led_back(error), _ERROR_WIDTH).rstrip(".") if process.returncode else ""

    def led_back(self, text: str) -> str:
        return text.replace(self.copy, self.root).replace(self.folder, GENERATED)

    def _new_files(self) -> Iterator[str]:
        for folder, below, names in os.walk(self.folder):
            below[:] = sorted(name for name in below if name not in FOREIGN and not name.startswith("."))
            for path in (os.path.join(folder, name) for name in sorted(names)):
                is_code = path.endswith((*HEADER_ENDINGS, *SOURCE_ENDINGS)) and os.path.isfile(path)
                is_written = is_code and os.stat(path).st_mtime_ns != self.copied.get(path)
                if is_written and not (path in self.copied and filecmp.cmp(path, self.led_back(path), shallow=False)):
                    yield path

    def headers(self) -> tuple[Generated, ...]:
        """Those that the tool made. A link to one of the project's, or a copy, only leads there."""
        originals = {
            (os.path.basename(path), os.path.getsize(path)): path for path in self.copied if os.path.isfile(path)
        }
        found = []
        for path in self._new_files():
            twin = originals.get((os.path.basename(path), os.path.getsize(path)), path)
            twin = os.path.realpath(path) if os.path.islink(path) else twin
            is_twin = twin != path and twin in self.copied and filecmp.cmp(twin, path, shallow=False)
            text = f'#include "{twin}"\n' if is_twin and ".h" in path[-4:] else os.fsdecode(Path(path).read_bytes())
            # A relative path may lead from here to the sources.
            text = re.sub(r'(?<=#include ")\.\./[^"]*', partial(self._reached, path), text)
            found.append(Generated(os.path.relpath(path, self.folder), os.fsencode(self.led_back(text))))
        return tuple(found)

    def _reached(self, header: str, name: re.Match[str]) -> str:
        path = os.path.normpath(os.path.join(os.path.dirname(header), name[0]))
        return path if path in self.copied else name[0]

    def original(self, unit: Unit, headers: tuple[Generated, ...]) -> Unit:
        """The unit in the user's tree. What was generated in one of its folders is searched before that folder."""
        made = {str(above) for header in headers for above in Path(self.folder, header.name).parents}
        words = []
        for flag in (*unit.flags, f"-I{os.path.dirname(unit.path)}"):
            path = flags.path_in(flag)
            is_made = path in made or any(os.path.join(self.folder, header.name) == path for header in headers)
            words += [flag.replace(self.folder, GENERATED)] if is_made else []
            is_ours = path.startswith(self.build) or (is_made and not os.path.exists(self.led_back(path)))
            words += [self.led_back(flag)] if flag in unit.flags and not is_ours else []
        return Unit(self.led_back(unit.path), unit.language, tuple(dict.fromkeys(words)) if made else tuple(words))


def _written(workshop: _Workshop, failure: str) -> Configuration:
    """From the build folder, once CMake or Meson has run."""
    build, units = Path(workshop.build), tuple[Unit, ...]()
    with contextlib.suppress(ValueError):  # a project of headers alone compiles nothing
        units = units_in_database(str(build / System.DATABASE.value))
    files = (path for name in ("link.txt", "build.ninja") for path in build.rglob(name))
    linking = " ".join(path.read_text(errors="replace") for path in files)
    return Configuration(units=units, libraries=libraries_in(linking), failure=failure)


def _cmake(workshop: _Workshop, file: str) -> Configuration:
    """A submodule that has not been fetched is an empty folder. If CMake misses it, it is tried again as a part
    that builds nothing."""
    command = (
        *("cmake", "-S", os.path.dirname(file), "-B", workshop.build, "-Wno-dev"),
        *("-G", "Unix Makefiles" if shutil.which("make") else "Ninja"),
        *("-DCMAKE_EXPORT_COMPILE_COMMANDS=ON", "-DFETCHCONTENT_FULLY_DISCONNECTED=ON"),
        "-DCMAKE_EXPORT_NO_PACKAGE_REGISTRY=ON",
    )
    said, failure = workshop.run(workshop.copy, *command)
    if empty := [folder for folder in _NO_CMAKE_FILE.findall(said) if folder.startswith(workshop.copy + os.sep)]:
        for folder in empty:
            Path(folder, System.CMAKE.value).touch()
        failure = workshop.run(workshop.copy, *command)[1] and failure
    return _written(workshop, failure)


def _meson(workshop: _Workshop, file: str) -> Configuration:
    command = ("meson", "setup", "--wrap-mode=nodownload", workshop.build, os.path.dirname(file))
    return _written(workshop, workshop.run(workshop.copy, *command)[1])


def _make(workshop: _Workshop, file: str) -> Configuration:
    """The default goal may compile nothing, or not our file, so the usual variables are asked for as well."""
    folder, name = os.path.split(file)
    rule = Path(workshop.folder, "general.mk")
    rule.write_text(_GENERAL_RULE)
    dry = ("make", "--dry-run", "--keep-going", "--print-directory", f"--old-file={name}", "-f", name)
    said, failure = workshop.run(folder, *dry, "--always-make")
    units = tuple(units_in_dry_run(said, folder))
    general = workshop.run(folder, *dry, "-f", str(rule), _UNLISTED)[0]
    return Configuration(
        units=units,
        libraries=libraries_in(said + general),
        failure=failure,
        general=tuple(unit for unit in units_in_dry_run(general, folder) if _UNLISTED in unit.path and unit.flags),
    )


@once
def configure(system: System, file: str, root: str) -> Configuration:
    """A failure is part of the result."""
    tool = {System.CMAKE: _cmake, System.MESON: _meson, System.MAKE: _make}[system]
    with tempfile.TemporaryDirectory(prefix="verify-", ignore_cleanup_errors=True) as folder:
        try:
            workshop = _Workshop(root, os.path.realpath(folder))
            found = tool(workshop, os.path.join(workshop.copy, os.path.relpath(file, root)))
            headers = workshop.headers()
        except _ToolError as error:
            return Configuration(file, failure=str(error))
        except OSError as error:
            return Configuration(file, failure=(error.strerror or str(error)).lower())
        units, general = (tuple(workshop.original(u, headers) for u in some) for some in (found.units, found.general))
        return found._replace(file=file, units=units, general=general, generated=headers)
