"""MATLAB files, run by Octave. The driver and a reproducer run the same lines to come by the function."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from verify.candidates.base import Candidate, Spec
from verify.candidates.interpreted.interpreter import Fields, Launch
from verify.candidates.interpreted.octave import text as matlab_text
from verify.candidates.interpreted.octave.project import FLAGS, Reach, full_name, home_of, reach, searched
from verify.candidates.interpreted.octave.text import FileKind, Function, MatlabFile
from verify.candidates.interpreted.scripted import Scripted, as_called
from verify.candidates.languages.declarations import Declaration, Project, Source, WrittenCall
from verify.candidates.languages.language import Asked
from verify.candidates.signature import FLOAT_TYPES
from verify.errors import InputError
from verify.files.vocabulary import listed

_DRIVERS = Path(__file__).parent
# A later output of such a name tells how the call went, and is no reading of it.
_STATUS = re.compile(r"i?err\w*|\w*flags?|info|status|ok|converged|n?_?(iters?|terms?)|varargout", re.IGNORECASE)
_HIDDEN = re.compile(r"(?<=Access)\s*=\s*('? *'|private|protected)")

Edit = tuple[int, int, str]  # the bytes from the first place to the second give way to the text


def _text(text: str) -> str:
    return '"' + re.sub(r'[\\"]', r"\\\g<0>", text).replace("\n", r"\n").replace("\t", r"\t") + '"'


def _function(source: Source, file: MatlabFile) -> Function:
    """The first function of a function file answers to the file's name, whatever it calls itself."""
    name, stem = source.function.rpartition(".")[2], Path(source.path).stem
    if file.kind is FileKind.FUNCTION and file.functions and name in ("", stem):
        return file.functions[0]
    reachable = [each for each in file.functions if not each.is_nested and each.name != stem]
    if found := [each for each in reachable if each.name == name or (not name and len(reachable) == 1)]:
        return found[0]
    if any(each.name == name and each.is_nested for each in file.functions):
        raise InputError(f"{name} is nested in another function of {source.file}, and only that one can call it")
    problem = f'has no function "{name}"' if name else f"names no function; write {source.file}:FUNCTION"
    others = f"; it has {listed([each.name for each in reachable])}" if reachable else ""
    raise InputError(f"{source.file} {problem}{others}")


def _takes_object(file: MatlabFile, function: Function) -> bool:
    return file.kind is FileKind.CLASS and not function.is_static


def _reference(source: Source, file: MatlabFile, function: Function) -> str:
    """How code in the file's scope names the function."""
    if file.kind is FileKind.CLASS:
        return f"{full_name(file.path)}{'' if function.is_static else '()'}.{function.name}"
    return function.name if _needs_copy(source, file) else full_name(file.path)


def _defaults(file: MatlabFile) -> list[Edit]:
    """Octave 7 reads an `arguments` block and does nothing, so its defaults become statements."""
    edits = []
    for block in (block for block in file.blocks if block.keyword == "arguments"):
        given = [(name, value.encode("latin-1").decode(errors="replace")) for name, value in file.defaults(block)]
        code = "".join(f"try, {name}; catch, {name} = {value}; end; " for name, value in given if "." in name)
        code += "".join(
            f"if ~exist('{name}', 'var'), {name} = {value}; end; " for name, value in given if "." not in name
        )
        edits.append((block.start, block.stop, code))
    return edits


def _needs_copy(source: Source, file: MatlabFile) -> bool:
    """Only code in a file can call its later functions, and only code beside a private folder what that holds."""
    if file.kind is FileKind.CLASS:
        return bool(_defaults(file) or _HIDDEN.search(file.code))
    folder = Path(file.path).parent
    if (
        file.kind is FileKind.SCRIPT
        or folder.name == "private"
        or _defaults(file)
        or not Path(file.path).stem.isidentifier()
    ):
        return True
    hidden = {each.name for each in file.functions} - set(
        full_name(file.path).split(".")[-1:] if folder.name[:1] != "+" else ()
    )
    hidden |= {path.stem for path in folder.glob("private/*")}
    if source.call:
        return bool(hidden & matlab_text.names_in(source.call.text))
    return _function(source, file) is not file.functions[0]


def _wrapper(call: WrittenCall) -> list[str]:
    body = f"{call.text}\n;" if call.sets_result else f"verify_y = {call.text}\n;"
    head = f"function {'y' if call.sets_result else 'verify_y'} = verify_call({', '.join(call.names)})"
    return [head, *(body if re.search("[%#]", body) else body.removesuffix("\n;").rstrip(";") + ";").splitlines()]


def _copy(source: Source, file: MatlabFile, shown: Callable[[str], str]) -> list[str]:
    """Lines that put an edited copy of the file in a folder of its own. Its lines keep their numbers."""
    edits, folder = _defaults(file), Path(file.path).parent
    if file.kind is FileKind.CLASS:
        edits += [(found.start(), found.end(), " = public") for found in _HIDDEN.finditer(file.code)]
        name, before, after = os.path.relpath(file.path, home_of(file.path)), "", ""
    else:
        end = "end" if file.ends_functions else ""
        wanted = "verify_call" if source.call else _function(source, file).name
        name, before = "verify_copy.m", f"function f = verify_copy(), f = @{wanted}; {end}{', ' if end else ''}"
        after = "\n".join(["", *_wrapper(source.call), end, ""]) if source.call else ""
        spans = [(f.block.start, f.block.stop or len(file.code)) for f in file.functions if not f.block.parent]
        starts, stops = [0, *(stop for _, stop in spans)], [*(start for start, _ in spans), len(file.code)]
        gaps = zip(starts, stops, strict=True)
        edits += [
            (start, stop, "") for start, stop in gaps if start < stop and (not start or file.code[start:stop].strip())
        ]
    lines = [f"text = fileread({shown(file.path)});"]
    for start, stop, new in sorted(edits, reverse=True):
        breaks = file.text.count("\n", start, stop)
        lines.append(f'text = [text(1:{start}) {_text(new)} repmat("\\n", 1, {breaks}) text({stop + 1}:end)];')
    if "mfilename" in file.code:
        whole = f"make_absolute_filename({shown(file.path.removesuffix('.m'))})"
        lines.append(f"""text = strrep(text, "mfilename('fullpath')", ["'" strrep({whole}, "'", "''") "'"]);""")
    lines += [
        f"copy = tempname(); [~] = mkdir(fileparts(fullfile(copy, {_text(name)})));",
        f'out = fopen(fullfile(copy, {_text(name)}), "w");',
        f"fwrite(out, [{_text(before)} text {_text(after)}]); fclose(out);",
    ]
    beside = [folder if folder.name == "private" else folder / "private"]
    beside += [path for path in folder.glob("*.m") if folder.name.startswith("@") and str(path) != file.path]
    for path in filter(os.path.exists, beside):
        link = _text(os.path.join(os.path.dirname(name), path.name))
        lines.append(f"symlink(make_absolute_filename({shown(str(path))}), fullfile(copy, {link}));")
    return [*lines, "addpath(copy);"]


def _setup(source: Source, found: Reach, shown: Callable[[str], str]) -> list[str]:
    """Lines that set `f`. The current folder comes before the path, so they end in the function's own."""
    file, home = matlab_text.read(source.path), home_of(source.path)
    lines = [f'addpath(make_absolute_filename({shown(folder)}), "-end");' for folder in found.folders]
    is_copied = _needs_copy(source, file)
    if is_copied and file.kind is FileKind.CLASS:
        lines += [f"addpath(make_absolute_filename({shown(home)}));", *_copy(source, file, shown), "cd(copy);"]
    elif is_copied:
        return [*lines, *_copy(source, file, shown), f"cd({shown(home)});", "f = verify_copy();"]
    else:
        lines.append(f"cd({shown(home)});")
    if source.call:
        return [*lines, *_wrapper(source.call), "end", "f = @verify_call;"]
    name = _reference(source, file, _function(source, file))
    return [*lines, f"f = @(varargin) {name}(varargin{{:}});" if "." in name else f"f = @{name};"]


def _singles(spec: Spec) -> list[bool]:
    """A whole order stays a float, since MATLAB's integers would round all that they touch."""
    return [FLOAT_TYPES.get(each.ctype, spec.fmt.name) == "float32" for each in spec.signature.arguments]


class Octave(Scripted):
    title = "MATLAB"
    program, install = "octave-cli", "apt-get install octave"

    def _reach(self, source: Source) -> Reach:
        return reach(source._replace(declaration=Declaration(), project=Project()), self.find_program(source))

    def locate(self, source: Source, asked: Asked) -> Source:
        added = [os.path.relpath(folder) for folder in self._reach(source).folders if folder not in searched(source)]
        return source._replace(project=Project(used=f"{listed(added)} on Octave's path" if added else ""))

    def launch(self, source: Source, count: int, singles: Sequence[bool] = ()) -> Launch:
        file, found = matlab_text.read(source.path), self._reach(source)
        fields = [("file", source.path), *(("source", path) for path in found.files)]
        fields += [("note", note) for note in found.notes]
        outputs = [1]
        if not source.call:
            function = _function(source, file)
            if not function.outputs:
                raise InputError(f"{function.name} in {source.file} returns nothing")
            outputs += [i for i, name in enumerate(function.outputs[1:], 2) if not _STATUS.fullmatch(name)]
            fields += [("parameter", name) for name in function.parameters[_takes_object(file, function) :]]
            fields.append(("function", _reference(source, file, function)))
        if file.kind is FileKind.SCRIPT:
            fields.append(("note", "the functions of the script were loaded, and its statements were not run"))
        if _defaults(file):
            fields.append(("note", "of an arguments block, the defaults were used and the checks were not"))
        settings = {
            "TITLE": source.file,
            "SETUP": "\n".join(_setup(source, found, _text)),
            "CALL": "\n".join([*_wrapper(source.call), "end"]) if source.call else "",
            "FIELDS": "{" + ", ".join(_text(word) for field in fields for word in field) + "}",
            "OUTPUTS": str(outputs),
            "COUNT": str(count),
            "SINGLES": str([i + 1 for i, is_single in enumerate(singles) if is_single]),
        }
        environment = os.environ | source.tree.variables() | {"OCTAVE_PATH": ""}
        environment |= {f"VERIFY_OCTAVE_{key}": text for key, text in settings.items()}
        return Launch((self.find_program(source), *FLAGS, str(_DRIVERS / "serve.m")), (), environment)

    def declared(self, source: Source, asked: Asked, loaded: Fields) -> Declaration:
        declaration = super().declared(source, asked, loaded)
        note = f"it was run by {loaded['package'][0]} and not by MATLAB, so a built-in function is Octave's"
        return declaration._replace(notes=(note, *declaration.notes))

    def load(self, spec: Spec) -> Candidate:
        return self.served(spec, self.launch(as_called(spec.target), len(spec.signature.arguments), _singles(spec)))

    def snippet(self, spec: Spec, arguments: Sequence[np.floating]) -> list[str]:
        source = as_called(spec.target)
        setup = _setup(source, self._reach(source), lambda path: _text(os.path.relpath(path)))
        numbers = [repr(float(x)).removesuffix(".0") for x in arguments]
        numbers = [f"single({x})" if is_single else x for x, is_single in zip(numbers, _singles(spec), strict=True)]
        return ["% octave-cli case.m", *setup, f"y = f({', '.join(numbers)});", r'printf("\n%.17g\n", y);']
