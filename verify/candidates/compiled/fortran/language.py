"""A procedure in a Fortran file, in free or fixed form, or a call that is written beside it.

Every build runs in an empty folder. So no .mod file is left among the user's, and no old one is taken for a new.
"""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from verify.candidates.base import Spec
from verify.candidates.compiled import harness
from verify.candidates.compiled.builds import Built, Recipe
from verify.candidates.compiled.fortran import wrapper as wrapping
from verify.candidates.compiled.fortran.calls import Calls
from verify.candidates.compiled.fortran.manifest import manifest_of
from verify.candidates.compiled.fortran.modules import Sources, including, is_source, sources_of
from verify.candidates.compiled.fortran.symbols import KINDS, Scopes, scopes_in
from verify.candidates.compiled.fortran.text import Kind, laid_out, read
from verify.candidates.compiled.fortran.trimming import File
from verify.candidates.compiled.fortran.wrapper import FAILED, Wrapper
from verify.candidates.compiled.loop import ENTRY
from verify.candidates.languages.declarations import Declaration, Declared, Source
from verify.candidates.languages.language import Asked
from verify.errors import BuildError, InputError, MissingToolchain, Refusal
from verify.files.vocabulary import listed
from verify.wording import first_few

_CAUSE = "its status reports an error"
# Older compilers refuse a free-form line of over 132 characters, which newer ones take and our stubs may have.
_ANY_LINE_LENGTH = "-ffree-line-length-none"
_WRAPPER = "--call"  # the file in which the compiler places a fault of the wrapper
_CUT = "! What follows goes into a copy of the module."
_DIRECTIVE = re.compile(r"^#\s*(if|define|include)", re.M)
_PLACE = re.compile(r"(/[^:]+)(?=:\d+:\d+: )")


def _flags(source: Source, start: str | None = None) -> list[str]:
    return [*manifest_of(source.path).flags, *(flag for flag in harness.rooted(source, start) if not is_source(flag))]


def _text(lines: Sequence[str]) -> str:
    return "\n".join([*lines, ""])


def _marker(line: int, path: str) -> str:
    """Tells the compiler where the next line comes from."""
    return '# {} "{}"'.format(line, re.sub(r'(["\\])', r"\\\1", path))


def _insertion(file: File, wrapper: Wrapper) -> tuple[int, list[str]]:
    """The line that ends the wrapper's module, and the lines that go before it."""
    own = next(unit for unit in file.outline.inner(Kind.MODULE) if unit.name == wrapper.module).own
    opening = [] if any(statement.code == "contains" for statement in own) else ["contains"]
    return own[-1].first, laid_out([*opening, *wrapper.lines], file.width)


def _copy_name(sources: Sources, file: File) -> str:
    return f"copy{sources.files.index(file)}{os.path.splitext(file.path)[1]}"


def _copy(file: File, wrapper: Wrapper | None) -> str:
    lines = [file.edits.get(number, line) for number, line in enumerate(file.lines, 1)]
    if wrapper:
        end, added = _insertion(file, wrapper)
        lines[end - 1 : end - 1] = [_marker(1, _WRAPPER), *added, _marker(end, file.path)]
    return _text([_marker(1, file.path), *lines])


def _copying(file: File, wrapper: Wrapper | None, path: str, name: str) -> str:
    """The shell's command that makes the copy for a reproducer. It finds the module's end by its text, so that it
    still works when the procedure has been mended."""
    script = []
    for number, line in sorted(file.edits.items()) if file.is_broken else ():
        if line or number - 1 not in file.edits:
            last = next(n for n in range(number, max(file.edits) + 1) if file.edits.get(n + 1) != "")
            script.append(f'NR >= {number} && NR <= {last} {{ $0 = NR == {number} ? "{line}" : "" }}')
    if wrapper:
        *before, end = file.lines[: _insertion(file, wrapper)[0]]
        ends = sum(line.strip() == end.strip() for line in before) + 1
        pattern = re.sub(r"[^\w ]", ".", end.strip(), flags=re.ASCII)
        piece = f"sed '1,/^{_CUT}/d' ../case.f90"
        script.insert(0, f'/^[ \\t]*{pattern}[ \\t\\r]*$/ && ++n == {ends} {{ fflush(); system("{piece}") }}')
    return f"{shlex.join(['awk', ' '.join([*script, '{ print }']), path])} > {name}"


def _assignment(variable: str, number: np.floating, parameter: Declared) -> list[str]:
    text, kind = harness.exact_text(number, parameter.ctype), re.sub(r"\D", "", parameter.spelling)
    if parameter.ctype not in KINDS:
        return [f"{variable} = {text}_{kind}"]
    # Reading a number is the one way to write a subnormal or an infinity that every flag allows.
    return [f"text = '{text}'", f"read (text, *) {variable}"]


class Fortran(harness.Compiled):
    title = "Fortran"
    variable, compilers = "FC", ("gfortran",)
    usual_flags = ("-O2", "-std=legacy")

    def _running(self, source: Source, files: dict[str, str], *words: str) -> Recipe:
        others = _flags(source)
        folders = (f"-I{os.path.dirname(source.path)}", f"-I{source.tree.own(os.path.abspath(source.folder))}")
        arguments = (*self.usual(), "-w", "-fno-diagnostics-show-caret", *words, folders[0], *others, folders[1])
        return replace(harness.recipe_for(source, self.compiler(), arguments), files=(("empty", ""), *files.items()))

    def preprocessed(self, source: Source, path: str) -> str:
        text = read(path)
        if not _DIRECTIVE.search(text) and os.path.splitext(path)[1].islower():
            return text
        reading = self._running(source, {}, path)
        return reading.run([*reading.arguments, "-cpp", "-E"])

    def finds(self, source: Source, statement: str) -> bool:
        trial = self._running(source, {"trial.f90": _text(laid_out([statement, "end"]))}, "trial.f90")
        return not trial.attempt(*trial.arguments, "-fsyntax-only").returncode

    def sources(self, source: Source) -> Sources:
        return sources_of(self, source._replace(declaration=Declaration(), project=source.project._replace(used="")))

    def _further_flags(self, source: Source) -> list[str]:
        """A copy does not lie beside the files that it includes. Without its preprocessor,
        gfortran would take both branches of a condition."""
        sources = self.sources(source)
        edited = [file for file in sources.files if file.edits]
        folders = dict.fromkeys([*(os.path.dirname(file.path) for file in edited), *sources.folders])
        flags = [*(f"-I{folder}" for folder in folders), _ANY_LINE_LENGTH]
        plain = (file.path for file in sources.files if os.path.splitext(file.path)[1].islower())
        return [*flags, "-cpp"] if any(_DIRECTIVE.search(read(path)) for path in plain) else flags

    def _compiling(self, source: Source, wrapper: Wrapper | None, ours: dict[str, str], *words: str) -> Recipe:
        sources, files, names = self.sources(source), dict[str, str](), list[str]()
        for file in sources.files:
            inserted = wrapper if wrapper and wrapper.module and file is sources.own else None
            names.append(_copy_name(sources, file) if inserted or file.edits else file.path)
            files |= {names[-1]: _copy(file, inserted)} if inserted or file.edits else {}
        if wrapper and not wrapper.module:
            ours = {"wrapper.f90": _text([_marker(1, _WRAPPER), *laid_out(wrapper.lines)])} | ours
        names += filter(is_source, ours)
        return self._running(source, files | ours, *names, *words, *self._further_flags(source))

    def scopes(self, source: Source, wrapper: Wrapper | None = None) -> Scopes:
        """Of all that is built. `InputError` if it does not compile."""
        reading, missing = self._compiling(source, wrapper, {}), self.sources(source).missing
        try:
            return scopes_in(reading.run([*reading.arguments, "-fsyntax-only", "-fdump-fortran-original"]))
        except InputError as error:
            said = _PLACE.sub(lambda place: os.path.relpath(place[1]), str(error))
            said = re.sub(rf"^.*? {_WRAPPER}:[\d:]+ (Fatal )?Error:", f"cannot compile {_WRAPPER}:", said)
            lacking = f"; {listed(missing)} cannot be found, so give its folder with --cflags=-I" if missing else ""
            raise (InputError if _WRAPPER in said else BuildError)(said.replace(" at (1)", "") + lacking) from None

    def declare(self, source: Source, asked: Asked) -> Declaration:
        if "GNU Fortran" not in self._running(source, {}).version():
            raise MissingToolchain(
                f"only gfortran can tell the types in {source.file}; install it, and set FC=gfortran"
            )
        sources = self.sources(source)
        declaration = Calls(source, asked, sources, lambda wrapper: self.scopes(source, wrapper)).declaration()
        if not sources.missing:
            return declaration
        edited = listed([os.path.relpath(file.path) for file in sources.files if file.is_broken])
        note = f"{listed(sources.missing)} cannot be found, so what the call does not need was left out of {edited}"
        return declaration._replace(notes=(*declaration.notes, note))

    def locate(self, source: Source, asked: Asked) -> Source:
        """A file that does not compile alone may be a part of another, which then stands for it."""
        try:
            located = self._located(source, asked)
            self.scopes(located)
        except InputError as error:
            if isinstance(error, Refusal) or not (whole := including(source)):
                raise
            located = self._located(source._replace(file=os.path.relpath(whole, source.folder)), asked)
            used = "; ".join(filter(None, [f"included by {os.path.relpath(whole)}", located.project.used]))
            return located._replace(project=located.project._replace(used=used))
        return located

    def _located(self, source: Source, asked: Asked) -> Source:
        source = super().locate(source, asked)
        sources = self.sources(source)
        names = [os.path.relpath(file.path) for file in sources.files if file.path in sources.found]
        used = [source.project.used, f"modules from {first_few(names)}" if names else ""]
        if macros := manifest_of(source.path).flags:
            used.append(f"{' '.join(macros)} from fpm.toml")
        used += [f"included files from {os.path.relpath(folder)}" for folder in dict.fromkeys(sources.folders)]
        return source._replace(project=source.project._replace(used="; ".join(filter(None, used))))

    def build(self, source: Source) -> Built:
        built = super().build(source)
        return replace(built, files=tuple(dict.fromkeys([*built.files, *self.sources(source).found])))

    def recipe(self, source: Source) -> Recipe:
        declarations, call = wrapping.caller(source.declaration)
        parameters = list(enumerate(harness.passed(source)))
        columns = "".join(f"verify_in{i}, " for i, _ in parameters)
        lines = [
            f"subroutine {ENTRY}(verify_n, {columns}verify_out, verify_status, verify_cause)",
            *declarations,
            "integer(8) :: verify_n, verify_i",
            "integer(1) :: verify_status(*), verify_cause(*)",
            *(f"{p.spelling if p.ctype in KINDS else 'integer(8)'} :: verify_in{i}(*)" for i, p in parameters),
            f"real({KINDS[source.declaration.returns]}) :: verify_out(*)",
            f"verify_cause(:{len(_CAUSE)}) = transfer('{_CAUSE}', [0_1])",
            "do verify_i = 1, verify_n",
            *(f"verify_{i} = verify_in{i}(verify_i)" for i, _ in parameters),
            call,
            "verify_out(verify_i) = verify_y",
            f"if ({FAILED}) verify_status(verify_i) = 1",
            "end do",
            "end subroutine",
        ]
        files = {"loop.f90": _text(laid_out(lines)), "exported": f"{{ global: {ENTRY}*; local: *; }};"}
        exported = f"-Wl,-exported_symbol,_{ENTRY}_" if harness.ON_MACOS else "-Wl,--version-script=exported"
        building = ("-shared", "-fPIC", *harness.UNUSED_DROPPED, *harness.LINKING, exported, *harness.run_paths(source))
        return self._compiling(source, Wrapper.of(source), files, *building, "-fdata-sections").as_in_a_program()

    def snippet(self, spec: Spec, arguments: Sequence[np.floating]) -> list[str]:
        source, wrapper, sources = spec.target, Wrapper.of(spec.target), self.sources(spec.target)
        steps, paths, case = ["mkdir -p case.d", "cd case.d"], [], "../case.f90"
        for file in sources.files:
            inserted = wrapper if wrapper.module and file is sources.own else None
            paths.append(os.path.relpath(file.path, "case.d"))
            if inserted or file.is_broken:
                steps.append(_copying(file, inserted, paths[-1], _copy_name(sources, file)))
                paths[-1] = _copy_name(sources, file)
        flags = _flags(source, "case.d") + harness.run_paths(source)
        further = [f"-I{os.path.dirname(source.path)}"] if wrapper.module else []
        further += self._further_flags(source)
        flags += [f"-I{os.path.relpath(flag[2:], 'case.d')}" if flag.startswith("-I") else flag for flag in further]
        if wrapper.module:
            steps.append(f"sed '/^{_CUT}/,$d' {case} > program.f90")
            case = "program.f90"
        if harness.ON_MACOS:  # its linker refuses a second program, unless that one is in a library
            first = ["-shared", "-fPIC", *paths, *flags, "-Wl,-undefined,dynamic_lookup", "-o", "libcase.dylib"]
            rest = ["./libcase.dylib", *flags]
        else:  # this program is linked first, and so wins over one in the file
            first, rest = ["-fsyntax-only", *paths, *flags], [*paths, *flags, "-Wl,-z,muldefs", "-fdata-sections"]
        start = [*self.compiler(), *self.usual(), "-w"]
        steps += map(shlex.join, ([*start, *first], [*start, case, *rest, *harness.UNUSED_DROPPED, "-o", "case"]))
        declarations, call = wrapping.caller(source.declaration)
        program, digits = ["program verify_case", *declarations, "character(40) :: text"], spec.fmt.decimal_digits
        for i, (x, p) in enumerate(zip(arguments, harness.passed(source), strict=True)):
            program += _assignment(f"verify_{i}", x, p)
        program += [call, f"print '(es{digits + 9}.{digits - 1}e4)', verify_y", f"if ({FAILED}) print *, '{_CAUSE}'"]
        added = [_CUT, *_insertion(sources.own, wrapper)[1]] if wrapper.module else laid_out(wrapper.lines)
        return [f"! {harness.preparation(source)}{' && '.join(steps)} && ./case", *laid_out([*program, "end"]), *added]
