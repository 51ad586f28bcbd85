"""The statements of a script that do its work, and that importing a function from it should leave out."""

from __future__ import annotations

import ast

PLOTTING = frozenset({"matplotlib", "pylab", "seaborn", "plotly"})
# The names by which a script reads its command line or its terminal.
ASKING = frozenset({"parse_args", "parse_known_args", "argv", "input", "exit"})
# A script that says `from pylab import *` plots by these.
_BARE_PLOTTING = frozenset({"plot", "semilogy", "semilogx", "loglog", "figure", "subplots", "show", "savefig"})
DEFINITIONS = (ast.FunctionDef, ast.ClassDef)


def names_read(node: ast.AST) -> set[str]:
    return {x.id for x in ast.walk(node) if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Load)}


def names_bound(statement: ast.AST) -> set[str]:
    if isinstance(statement, DEFINITIONS):
        return {statement.name}
    if isinstance(statement, (ast.Import, ast.ImportFrom)):
        return {(alias.asname or alias.name).partition(".")[0] for alias in statement.names}
    if isinstance(statement, ast.Name):
        return {statement.id} if isinstance(statement.ctx, ast.Store) else set()
    return set().union(*map(names_bound, ast.iter_child_nodes(statement)))


def _free_names(function: ast.FunctionDef) -> set[str]:
    parameters = {x.arg for x in ast.walk(function) if isinstance(x, ast.arg)}
    return names_read(function).difference(parameters, *map(names_bound, function.body))


def _plotters(statement: ast.AST) -> set[str]:
    """The names that a statement imports from a library for plotting."""
    if not isinstance(statement, (ast.Import, ast.ImportFrom)):
        return set()
    homes = {(getattr(statement, "module", None) or alias.name).partition(".")[0] for alias in statement.names}
    names = names_bound(statement) if homes <= PLOTTING else set()
    return set(_BARE_PLOTTING) if "*" in names else names


def working_lines(tree: ast.Module, asking: bool) -> tuple[int, ...]:
    """The first lines of the top-level statements that plot, or with `asking` also read the command line, and of
    those that use what these made. A statement that defines or imports anything stays. So does one that
    sets a variable of the file's functions, unless `asking` says that the file cannot be run as it is."""
    working = set().union(*map(_plotters, ast.walk(tree)))
    functions = [x for x in ast.walk(tree) if isinstance(x, ast.FunctionDef) and not asking]
    needed = set().union(*map(_free_names, functions))
    lines = []
    for statement in tree.body:
        words = names_read(statement) | {x.attr for x in ast.walk(statement) if isinstance(x, ast.Attribute)}
        works = bool(names_read(statement) & working or (asking and words & ASKING))
        if isinstance(statement, ast.FunctionDef) and works:
            working.add(statement.name)
        if "__name__" in words or any(
            isinstance(x, (*DEFINITIONS, ast.Import, ast.ImportFrom)) for x in ast.walk(statement)
        ):
            continue
        works = works and not names_bound(statement) & needed
        if works:
            lines.append(statement.lineno)
        working = working | names_bound(statement) if works else working - names_bound(statement)
    return tuple(lines)
