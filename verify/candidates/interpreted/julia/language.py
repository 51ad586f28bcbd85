"""Julia: a function in a file, or in the package whose root module includes that file."""

from __future__ import annotations

import contextlib
import os
import re
import shlex
import tomllib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from verify.candidates.base import Candidate, Spec
from verify.candidates.interpreted.interpreter import Fields, Launch
from verify.candidates.interpreted.scripted import Scripted, as_called
from verify.candidates.interpreted.served import Served
from verify.candidates.languages.declarations import Declaration, Declared, Project, Source, WrittenCall
from verify.candidates.languages.language import Asked
from verify.candidates.roots import first_mark, folders_above
from verify.candidates.signature import FLOAT_TYPES, INTEGER_TYPES
from verify.errors import InputError

_DRIVERS = Path(__file__).parent
_FLAGS = ("--startup-file=no", "--history-file=no", "--color=no")
_FLOATS = {"float64": "Float64", "float32": "Float32", "float16": "Float16"}
_CTYPES = {"Float64": "double", "Float32": "float"}
_WHOLE = "whole"  # the driver's word for code of which no statement was left out


def _text(text: str) -> str:
    return '"' + re.sub(r'[\\"$]', r"\\\g<0>", text).replace("\n", r"\n").replace("\t", r"\t") + '"'


def _project_file(path: str) -> Path | None:
    return first_mark(folders_above(path), ("JuliaProject.toml", "Project.toml"))


def _includes(module: Path, path: str) -> bool:
    with contextlib.suppress(OSError):
        text = module.read_text(errors="replace")
        named = (os.path.normpath(module.parent / name) for name in re.findall(r'\binclude\(\s*"([^"]+)"', text))
        return bool(re.search(r"^module\s", text, re.MULTILINE)) and path in named
    return False


def _root(path: str) -> str:
    """The root module of the package whose sources hold the file; else a module nearby that includes it."""
    if project := _project_file(path):
        try:
            root = project.parent / "src" / f"{tomllib.loads(project.read_text(errors='replace')).get('name')}.jl"
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"cannot read {os.path.relpath(project)}: {error}") from None
        if root.is_file() and Path(path).is_relative_to(root.parent):
            return str(root)
    nearby = (file for folder in folders_above(path)[:2] for file in sorted(folder.glob("*.jl")))
    return str(next((file for file in nearby if _includes(file, path)), path))


def _project_flags(source: Source) -> list[str]:
    """As the user would type them here."""
    return [f"--project={os.path.relpath(flag.partition('=')[2])}" for flag in source.project.flags]


def _closure(call: WrittenCall) -> str:
    return f"({', '.join(call.names)},) -> begin\n{call.text}\n{'y ' if call.sets_result else ''}end"


def _typed(parameter: Declared, spelling: str) -> Declared:
    if "Int" not in spelling:
        return parameter._replace(ctype=_CTYPES.get(spelling, ""), spelling=spelling)
    limits = np.iinfo(spelling.lower())
    return parameter._replace(ctype="int", limits=(int(limits.min), int(limits.max)), spelling=spelling)


def _types(spec: Spec) -> list[str]:
    """The only type that the methods take; else that of the signature; else that of the audit."""
    declared = [each.spelling for each in spec.target.declaration.parameters or ()]
    stated = [
        "Int64" if each.ctype in INTEGER_TYPES else _FLOATS.get(FLOAT_TYPES.get(each.ctype, spec.fmt.name), "Float64")
        for each in spec.signature.arguments
    ]
    return [(declared[i] if i < len(declared) else "") or name for i, name in enumerate(stated)]


def _number(number: np.floating, kind: str) -> str:
    text = repr(float(number)).replace("inf", "Inf").replace("nan", "NaN")
    text = str(int(number)) if "Int" in kind else text
    return text if kind in ("Float64", "Int64") else f"{kind}({text})"


class _JuliaCandidate(Served):
    compiles = True

    def __init__(self, spec: Spec, launch: Launch) -> None:
        super().__init__(spec, launch)
        if point := spec.target.declaration.warm_up:
            self._warm(tuple(np.array([x], spec.fmt.dtype) for x in point))


class Julia(Scripted):
    title = "Julia"
    program, install = "julia", "conda install -c conda-forge julia"
    served = _JuliaCandidate

    def locate(self, source: Source, asked: Asked) -> Source:
        root, project = _root(source.path), _project_file(source.path)
        used = [os.path.relpath(path) for path in (root, project) if path and path != source.path]
        flags = (f"--project={project.parent}",) if project else ()
        return source._replace(project=Project(flags, root, " with ".join(used)))

    def launch(self, source: Source, count: int, types: Sequence[str] = ()) -> Launch:
        adding = "Pkg.instantiate()" if source.project.flags else 'Pkg.add("NAME")'
        settings = {
            "TITLE": source.file,
            "FILE": source.path,
            "ROOT": source.project.root,
            "FOLDER": source.tree.folder or os.path.abspath(source.folder),
            "SHOWN_FROM": os.getcwd(),
            "FUNCTION": source.function,
            "CALL": _closure(source.call) if source.call else "",
            "INSTALL": f"{shlex.join(['julia', *_project_flags(source)])} -e 'using Pkg; {adding}'",
            "TYPES": " ".join(types),
        }
        environment = os.environ | source.tree.variables() | {"JULIA_PKG_OFFLINE": "true"}
        environment |= {f"VERIFY_JULIA_{key}": text for key, text in settings.items()}
        program = (self.find_program(source), *_FLAGS, *source.project.flags, str(_DRIVERS / "serve.jl"))
        return Launch(program, (), environment)

    def declared(self, source: Source, asked: Asked, loaded: Fields) -> Declaration:
        declaration = super().declared(source, asked, loaded)
        if declaration.parameters and "type" in loaded:
            return declaration._replace(parameters=tuple(map(_typed, declaration.parameters, loaded["type"])))
        return declaration

    def probed(self, declaration: Declaration, answer: Fields) -> Declaration:
        """A field "type" for each argument tells that the call failed with doubles, and with what it worked."""
        if kinds := answer.get("type"):
            parameters = declaration.parameters or (Declared(),) * len(kinds)
            typed = (_typed(each, kind) if kind else each for each, kind in zip(parameters, kinds, strict=False))
            declaration = declaration._replace(parameters=(*typed, *parameters[len(kinds) :]))
        return super().probed(declaration, answer)

    def load(self, spec: Spec) -> Candidate:
        types = _types(spec)
        return self.served(spec, self.launch(as_called(spec.target), len(types), types))

    def snippet(self, spec: Spec, arguments: Sequence[np.floating]) -> list[str]:
        source = as_called(spec.target)
        root, scope, loaded = source.declaration.call
        lines = [f"# {shlex.join(['julia', *_project_flags(source), 'case.jl'])}"]
        folder = source.tree.folder or source.folder
        lines += [f"cd({_text(os.path.relpath(folder))})"] if os.path.relpath(folder) != os.curdir else []
        path = f"abspath({_text(os.path.relpath(root, folder))})"
        if loaded == _WHOLE:
            lines.append(f"include({path})")
        else:
            lines += [*(_DRIVERS / "lenient.jl").read_text().splitlines(), f"Lenient.load(Main, {path})"]
        function = f"{scope}.{source.function}".lstrip(".")
        if source.call:
            function = f"include_string({scope or 'Main'}, {_text(_closure(source.call))})"
        lines.append(f"verify_f = {function}")
        return [*lines, f"println(Float64(verify_f({', '.join(map(_number, arguments, _types(spec)))})))"]
