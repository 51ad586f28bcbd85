"""The ways to call a Fortran procedure, each as the text of a `--call`, from the roles of its arguments."""

from __future__ import annotations

import itertools
import re
from enum import Enum, auto
from typing import NamedTuple

from verify.candidates.compiled.fortran.symbols import KINDS, Procedure, Scopes, Symbol, sets_first
from verify.candidates.compiled.fortran.wrapper import FAILED
from verify.candidates.languages import parameter_names
from verify.candidates.languages.declarations import RESULT, Declaration, Declared, Source, UnclearCall, WrittenCall
from verify.candidates.languages.language import Asked
from verify.candidates.languages.matching import match, passed_of
from verify.candidates.languages.several_results import compiled_part
from verify.errors import InputError
from verify.files.vocabulary import listed

_OPTION = re.compile(r"mode|mo|i?opt|iexpo\w*")  # further names of a flag in Fortran libraries
_COUNT = re.compile(r"n|nb|nin|num|count|norders?")
_STATUS = re.compile(r"i?err\w*|ier|info|i?stat(us)?|i?fail\w*|i?flag")  # 0 if all is well
_ORDERS_DONE = "ncalc"  # Cody's status. His routines take the fraction of the order, and a count that reaches it.
_SPARE_ORDERS = 2  # routines for the orders up to n often set those up to 1 or n + 1
_EXAMPLES = {
    "integer": parameter_names.EXAMPLE_TERMS,
    "real": parameter_names.EXAMPLE_TOLERANCE + "_{kind}",
    "logical": ".false.",
    "character": "' '",
}


class Role(Enum):
    INPUT = auto()
    OUTPUT = auto()
    FLAG = auto()
    COUNT = auto()  # of the orders in an array
    OBJECT = auto()
    CHOICE = auto()  # only the user knows its value


class Shape(NamedTuple):
    """A call with only one reading. Its text is written in the names of the parameters."""

    text: str
    declaration: Declaration


def _is_flag(name: str) -> bool:
    return bool(parameter_names.is_flag(name) or _OPTION.fullmatch(name)) and not _STATUS.fullmatch(name)


def _role(scopes: Scopes, called: Procedure, name: str, titles: set[str]) -> Role:
    """Without an intent, an argument is an output if the code sets it before it reads it. Where that cannot be seen,
    its name and place decide: inputs come first."""
    symbol = called.dummies[name]
    if symbol.type.startswith("type("):
        initial = [s.value for scope in scopes.values() for key, s in scope.symbols.items() if _makes(key, symbol)]
        is_read = any(f"{called.name}:{name}" in line for line in called.scope.code)
        is_ready = not is_read or (initial and all(value and "()" not in value for value in initial))
        return Role.OBJECT if is_ready else Role.CHOICE
    if "DUMMY(OUT)" in symbol.attributes:
        return Role.OUTPUT
    if not symbol.attributes & {"DUMMY(IN)", "VALUE", "PROCEDURE"}:
        is_set = sets_first(scopes, called.path, f"{called.name}:{name}")
        if is_set is None and not called.result:
            is_set = not (name in titles or _is_flag(name) or _COUNT.fullmatch(name))
            is_set = is_set and name != called.symbol.arguments[0]
        if is_set or (symbol.rank and not called.result):
            return Role.OUTPUT
    if symbol.type.startswith("logical") or (symbol.type.startswith("integer") and _is_flag(name)):
        return Role.FLAG
    return Role.INPUT if symbol.declared().ctype else Role.CHOICE


def _makes(name: str, instance: Symbol) -> bool:
    """Whether a symbol is the one in which gfortran keeps the initial value of this type."""
    return name.startswith("__def_init_") and name.lower().endswith("_" + instance.type[len("type(") : -1])


class _Call:
    """The arguments of one procedure, and the texts that pass them."""

    def __init__(self, scopes: Scopes, called: Procedure, name: str, asked: Asked) -> None:
        self.called, self.name, self.dummies, self.quantity = called, name, called.dummies, asked.quantity
        titles = {title for a in asked.quantity.arguments for title in (*a.titles, *a.library_titles)}
        self.roles = {name: _role(scopes, called, name, titles) for name in self.dummies}
        self.arrays = [name for name in self.having(Role.OUTPUT) if self.dummies[name].rank]
        reals = [name for name in self.having(Role.INPUT) if self.dummies[name].type.startswith("real")]
        if self.arrays and len(reals) == 2:
            self.roles |= {name: Role.COUNT for name in self.having(Role.INPUT) if _COUNT.fullmatch(name)}
        inputs = list(passed_of([self.dummies[name].declared(name) for name in self.having(Role.INPUT)], asked))
        room = len(asked.signature.arguments if asked.signature else asked.quantity.arguments)
        settings = [p for p in inputs if parameter_names.plausible(p.name) and not asked.signature and len(inputs) > 1]
        likeliest = sorted((p for p in inputs if p not in settings), key=lambda p: p.name not in titles)[:room]
        self.inputs = [p._replace(optional=False) for p in inputs if p in likeliest]
        self.roles |= {p.name: Role.CHOICE for p in inputs if p not in likeliest}
        for name, symbol in self.dummies.items():
            is_wanted = self.roles[name] == Role.OUTPUT and not called.result
            if "OPTIONAL" in symbol.attributes and not is_wanted and name not in (p.name for p in likeliest):
                del self.roles[name]
        self.count = asked.result_count
        self.taken = {RESULT, self.name, *(name.lower() for name in asked.quantity.names)}
        self.statuses = [
            name
            for name in self.having(Role.OUTPUT)
            if self.dummies[name].declared().ctype == "int" and (_STATUS.fullmatch(name) or name == _ORDERS_DONE)
        ]

    def having(self, role: Role) -> list[str]:
        return [name for name in self.roles if self.roles[name] == role]

    def results(self) -> dict[str, Declared]:
        """What may be the result, by the name of its argument; a function's own has none."""
        symbols = {name: self.dummies[name] for name in self.having(Role.OUTPUT) if self.dummies[name].rank <= 1}
        if self.called.result:
            symbols = {"": self.called.result}
        numbers = {name: (Symbol(s.type) if name else s).declared() for name, s in symbols.items()}
        return {name: number for name, number in numbers.items() if number.ctype in KINDS}

    def flags(self) -> list[dict[str, str]]:
        names = self.having(Role.FLAG)
        values = [(".false.", ".true.") if self.dummies[n].type.startswith("logical") else ("1", "2") for n in names]
        return [dict(zip(names, chosen, strict=True)) for chosen in itertools.product(*values)]

    def local(self, name: str) -> str:
        return name + "_" if name in self.taken else name

    def text(self, given: dict[str, str], order: str, result: str, item: int = 0) -> str:
        """`given` has the values of the inputs and flags. `order` is the input that is the order, if any is.
        `item` is the place of the result in an array that holds several, counted from 1."""
        values, declarations, before = dict(given), dict[str, list[str]](), []
        place = f"int(abs({given[order]}))" if order else "0"  # of the result in an array, from its start
        if self.having(Role.COUNT) and _ORDERS_DONE in self.statuses and order:
            values[order] = f"{given[order]} - int({given[order]})"
        elif self.having(Role.COUNT):
            place = "0"
        count = "1" if place == "0" else f"{place} + 1"
        for name, role in self.roles.items():
            symbol, local = self.dummies[name], self.local(name)
            example = _EXAMPLES.get(symbol.type.partition("(")[0]) if not symbol.rank else None
            if role == Role.COUNT:
                values[name] = count
            elif role == Role.CHOICE and example:
                values[name] = example.format(kind=re.sub(r"\D", "", symbol.type))
            elif name not in values:
                values[name], spelling = local, symbol.type.replace("(*)", "(200)")
                if symbol.rank:
                    low, high = [*symbol.bounds, "1", ""][:2]
                    size = f"{place} + {_SPARE_ORDERS + 1}" if place != "0" else str(max(_SPARE_ORDERS + 1, self.count))
                    if high.isdigit() and low.lstrip("-").isdigit():
                        size = f"max({size}, {int(high) - int(low) + 1})"
                    declarations.setdefault(f"{spelling}, allocatable", []).append(f"{local}(:)")
                    before.append(f"allocate ({local}({size}))")
                else:
                    declarations.setdefault(spelling, []).append(local)
                if (symbol.rank or name in self.statuses) and spelling.startswith(("real", "integer")):
                    before.append(f"{local} = 0")
        by_name = list(self.roles) != list(self.dummies)[: len(self.roles)]
        call = f"{self.name}({', '.join(f'{name}={values[name]}' if by_name else values[name] for name in self.roles)})"
        if result:
            index = f"({item or count})" if result in self.arrays else ""
            calling = [f"call {call}", f"{RESULT} = {self.local(result)}{index}"]
        else:
            calling = [f"{RESULT} = {call}" if declarations else call]
        tests = [f"{self.local(name)} /= {count if name == _ORDERS_DONE else 0}" for name in self.statuses]
        declaring = [f"{spelling} :: {', '.join(names)}" for spelling, names in declarations.items()]
        return "; ".join([*declaring, *before, *calling, *([f"{FAILED} = {' .or. '.join(tests)}"] if tests else [])])


def shape_of(source: Source, scopes: Scopes, called: Procedure, name: str, asked: Asked) -> Shape:
    """`name` is the one by which it is called. `UnclearCall` if there is more than one way."""
    call, quantity = _Call(scopes, called, name, asked), asked.quantity
    results, choices = call.results(), call.having(Role.CHOICE)
    if call.count > 1 and called.result and called.result.rank == 1 and asked.signature and not choices:
        whole = WrittenCall(f"{name}({', '.join(asked.signature.arrange(quantity.names))})")
        parts = (compiled_part(source.language, whole, asked.signature.results, i) for i in range(call.count))
        raise UnclearCall(f"{source} returns an array", list(filter(None, parts)))
    if not results:
        kinds = " or ".join(map(str, KINDS.values()))
        raise InputError(f"{source} gives no single real of kind {kinds}; say how to get one with --call")
    if not call.inputs:
        raise InputError(f"{source} takes no single integer or real; say how to call it with --call")
    if len(results) == len(call.flags()) == 1 and not choices and not call.arrays:
        ((result, number),) = results.items()
        notes = [f"a point fails where {status} reports an error" for status in call.statuses]
        notes += [f"{name} is an object with its default values" for name in call.having(Role.OBJECT)]
        parameters = tuple(call.inputs)
        text = call.text({p.name: f"verify_{i}" for i, p in enumerate(parameters)}, "", result)
        return Shape(text, Declaration(parameters, number.ctype, tuple(notes)))
    signature, _, guessed = match(str(source), Declaration(tuple(call.inputs)), quantity, asked.signature)
    places = [argument.position for argument in signature.arguments]
    readings = []
    for placed in [places, places[::-1]] if guessed and len(places) == 2 else [places]:
        given = {p.name: quantity.names[place] for p, place in zip(call.inputs, placed, strict=True)}
        order = next((name for name in given if given[name] == quantity.across.name), "")
        for result in results:
            items = range(1, call.count + 1) if call.count and result in call.arrays else [0]
            readings += [call.text(given | flags, order, result, item) for item in items for flags in call.flags()]
    if choices:
        raise UnclearCall(f"{source} also takes {listed(choices)}, which only you can choose", example=readings[0])
    causes = [f"sets {listed(list(results))}"] if "" not in results else []
    causes += [f"takes the flag {flag}" for flag in call.having(Role.FLAG)]
    raise UnclearCall(f"{source} {' and '.join(causes) or 'fills an array'}, so its name does not say enough", readings)
