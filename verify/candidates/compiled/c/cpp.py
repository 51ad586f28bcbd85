"""A function, an overload or a template in a C++ file or header. A probe asks the compiler for its types."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

from verify.candidates.compiled import harness
from verify.candidates.compiled.c import language as c
from verify.candidates.compiled.c.text import NAME, Heading, Written, outside_std
from verify.candidates.compiled.loop import CAUSE_BYTES
from verify.candidates.languages.declarations import Declaration, Declared, Source
from verify.candidates.languages.language import Asked
from verify.candidates.languages.matching import passed_of
from verify.candidates.signature import FLOAT_TYPES, INTEGER_TYPES
from verify.errors import InputError

# The text is "=" and the types of a lone function, or "~" and those of the first in a list that the name has
# exactly, or nothing. No conversion can hide in an exact match. It is C++11, so that any -std will do.
_PROBE = """
namespace verify_probe {
template <class T> T &&value();
template <class T> struct Letter { static const char is = '?'; };
template <class T> struct Letter<const T> : Letter<T> {};
template <class T> struct Letter<T &> : Letter<T> {};
@LETTERS@
template <char... Cs> struct Text { char text[sizeof...(Cs) + 32] = {@MARK@, Cs..., ']'}; };
template <char How, class R, class... As> using Types = Text<How, Letter<R>::is, Letter<As>::is...>;
template <class... As> struct List {};
template <class D, class R, class... As> Types<'=', R, As...> lone(D, R (*)(As...));
template <class... As, class R = decltype(@F@(value<As>()...)), class = decltype(static_cast<R (*)(As...)>(@F@))>
Types<'~', R, As...> exact(List<As...>);
template <class... Ls> struct First { typedef Text<> type; };
template <class L, class... Ls> struct First<L, Ls...> {
  template <class M> static auto pick(int) -> decltype(exact(M()));
  template <class M> struct Rest { typedef typename First<Ls...>::type type; };
  template <class M, class> struct Choose : Rest<M> {};
  template <class M, char... Cs> struct Choose<M, Text<Cs...>> { typedef Text<Cs...> type; };
  template <class M> static void pick(long);
  typedef typename Choose<L, decltype(pick<L>(0))>::type type;
};
template <class D> auto alone(D d, int) -> decltype(lone(d, @F@));
template <class D> void alone(D, long);
template <class Found, class... Ls> struct Answer { typedef Found type; };
template <class... Ls> struct Answer<void, Ls...> : First<Ls...> {};
typedef Answer<decltype(alone(0, 0))@LISTS@>::type Result;
}
@EXPORTED@ extern constexpr verify_probe::Result verify_types{};
"""
_LETTERS = "".join(
    f"template <> struct Letter<{spelling}> {{ static const char is = '{letter}'; }};\n"
    for small, t in c.TYPES.items()
    for spelling, letter in (
        (t.spelling, small),
        (f"{t.spelling} *", small.upper()),
        (f"const {t.spelling} *", small.upper()),
    )
)
_INTEGERS = [t.spelling for t in c.TYPES.values() if t.ctype not in FLOAT_TYPES and "char" not in t.spelling]


def _lists(asked: Asked) -> Iterator[tuple[str, ...]]:
    """The parameter lists that an overload may have, the most fitting first."""
    stated = asked.signature.arguments if asked.signature else ()
    counts = [len(stated)] if stated else [len(asked.quantity.arguments), 1]
    whole = [i for i, argument in enumerate(stated) if argument.ctype in INTEGER_TYPES]
    for real, count in itertools.product(harness.wanted_floats(asked), counts):
        for at in dict.fromkeys([*whole, None, *range(count if count > 1 else 0)]):
            for order in _INTEGERS if at is not None else [real]:
                types = [order if i == at else real for i in range(count)]
                yield tuple(types)
                yield tuple(f"const {t} &" for t in types)
                if at is not None:
                    yield tuple(t if i == at else f"const {t} &" for i, t in enumerate(types))


def _written(found: list[Heading], scope: tuple[str, ...], count: int) -> list[Written]:
    """Each parameter as it is written. It has a name only if all the declarations that may be meant agree."""
    found = [h for h in found if len(h.parameters) == count]
    found = [h for h in found if h.scope == scope] or found
    agreed = []
    for i in range(count):
        all_ways = [h.parameters[i] for h in found]
        names = {p.name.strip("_") for p in all_ways} - {""}
        name, spelling = names.pop() if len(names) == 1 else "", all_ways[0].type if all_ways else ""
        agreed.append(Written(name, spelling, any(p.has_default for p in all_ways)))
    return agreed


class Cpp(c.C):
    title = "C++"
    dialect, ending = "c++", "cpp"
    linkage = 'extern "C"'
    variable, compilers = "CXX", ("g++", "c++", "clang++")
    # Apple's clang takes C++98 unless it is told otherwise.
    has_classes = True
    usual_flags = ("-O2", "-std=gnu++17") if harness.ON_MACOS else ("-O2",)

    def settle(self, source: Source) -> Source:
        return source

    def _probe(self, source: Source, function: str, asked: Asked) -> str:
        lists = "".join(f", List<{', '.join(types)}>" for types in dict.fromkeys(_lists(asked)))
        parts = {"F": function, "LETTERS": _LETTERS, "MARK": c.MARK, "LISTS": lists, "EXPORTED": c.EXPORTED}
        return harness.probed(self.compiling(source, re.sub(r"@(\w+)@", lambda part: parts[part[1]], _PROBE)))

    def declare_plain(self, source: Source, asked: Asked) -> Declaration:
        if not (parts := NAME.fullmatch(source.function)):
            raise InputError(f'"{source.function}" is no name of a C++ function')
        found = self.declarations(*self.preprocessed(source, parts[2]))
        scope, scopes = tuple(filter(None, parts[1].split("::"))), {h.scope for h in found if not h.is_qualified}
        scopes = scopes if scope else {h.scope for h in outside_std(found) if not h.is_qualified}
        if not scope and len(scopes) == 1:  # the only one of its name needs no namespace
            scope = next(iter(scopes))
            function = "::".join(("", *scope, source.function.removeprefix("::")))
        else:
            function = "::" + source.function.removeprefix("::")
        try:
            letters = self._probe(source, function, asked)
        except InputError:
            self.check(source)
            if found and scope in scopes:
                raise
            others = " or ".join(sorted("::".join((*other, parts[2])) for other in scopes))
            advice = f"; did you mean {others}?" if others else ""
            raise InputError(f'{source.file} has no function "{source.function}"{advice}') from None
        is_chosen = not letters.startswith("=")
        if not letters and not parts[3]:  # a template with default arguments, or one that deduces nothing
            function += f"<{harness.wanted_floats(asked)[0]}>"
            try:
                letters = self._probe(source, function, asked)
            except InputError:
                letters = ""
        if not letters:
            raise InputError(
                f"{source} has no overload that takes just numbers; give a template its arguments, "
                'as in "f<double>", or the types with --signature'
            )
        written = _written(found, scope, len(letters) - 2)
        count = len(passed_of([Declared(p.name, optional=p.has_default) for p in written], asked))
        parameters = [c.declared(source, x, p.name, p.type) for x, p in zip(letters[2:], written[:count], strict=False)]
        chosen = f"{function.removeprefix('::')}({', '.join(p.spelling for p in parameters)})"
        note = f"{chosen} is judged; --dtype and --signature choose among overloads and a template's types"
        return Declaration(
            tuple(parameters), c.returned(source, letters[1]), ((note,) if is_chosen else ()), (function,)
        )

    def callee(self, declaration: Declaration) -> list[str]:
        """A function in between applies the default arguments."""
        parameters, returns = declaration.parameters or (), declaration.returns
        heading = ", ".join(f"{p.spelling} verify_{i}" for i, p in enumerate(parameters))
        call = f"{declaration.call[0]}({', '.join(f'verify_{i}' for i in range(len(parameters)))})"
        return [
            "#include <exception>",
            f"static {returns} verify_call({heading}) {{ return {call}; }}",
            "static decltype(&verify_call) volatile verify_f = verify_call;",
        ]

    def guarded(self, statement: str) -> str:
        def caught(text: str) -> str:
            copy = f"__builtin_strncpy(verify_cause, {text}, {CAUSE_BYTES - 1})"
            return f"{{ verify_threw[verify_i] = 1; if (!*verify_cause) {copy}; }}"

        other = caught('"something that is no std::exception"')
        handlers = f"catch (const std::exception &verify_e) {caught('verify_e.what()')} catch (...) {other}"
        return f"#ifdef __cpp_exceptions\ntry {{ {statement} }} {handlers}\n#else\n{statement}\n#endif"
