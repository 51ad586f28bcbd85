"""What the title of a column says that it holds: "I0", "exp(-x)*I_1(x)", "K0'", "ive", "n=2"."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from verify.files.vocabulary import Subject

_ARGUMENT = r"(?:x|z|nu|ν)"
_ORDER = r"-?\d{1,9}(?:\.\d{1,20}|/2)?"
_SYMBOL = r"(?:nu|ν|[nkv])"
_FUNCTION = re.compile(
    rf"(?P<log>log|ln)?(?P<d>d/d{_ARGUMENT}|d)?_?(?P<open>\()?"
    rf"(?:(?:exp|e\^?)\(?(?P<sign>[+-]?)\|?{_ARGUMENT}\|?\)?)?"
    rf"(?:bessel_?)?(?P<letter>[ik])(?P<early>')?_?(?:(?P<order>{_ORDER})|\((?P<bracketed>{_ORDER})\)(?=\()|{_SYMBOL})?"
    rf"(?P<scaled>e|_scaled)?(?P<prime>'|_?prime)?"
    rf"(?:\((?:(?:(?P<inner>{_ORDER})|{_SYMBOL}),)?{_ARGUMENT}\))?(?(open)\))(?P<by>/d{_ARGUMENT})?"
)
_ORDER_ALONE = re.compile(rf"(?:(?:{_SYMBOL}|order)=?({_ORDER}))|(-?\d{{1,4}}(?:\.5|\.0|/2)?)")
_SPELLING = str.maketrans({"−": "-", "–": "-", "′": "'", "’": "'", "⁄": "/"} | dict.fromkeys(' \t*·×{}$\\"#'))
# What LaTeX and Markdown put around a title.
_FONT = re.compile(r"\\(?:text\w*|math\w+|operatorname|boldsymbol|bf|rm|left|right)\b|\\[(),]|[$`]")


class Meaning(NamedTuple):
    quantity: str | None  # None where the title is an order and no more; perhaps one that we do not compute
    order: str | None  # as a plain decimal


def plain_name(title: str) -> str:
    title = re.sub(r"[\\{}]", "", _FONT.sub("", title))
    return re.sub(r"[\s-]+", "_", title.strip(" \t#%!'\"*\xa0").lower())


def bare_name(title: str) -> str:
    """Without the unit or the arguments in brackets."""
    return re.sub(r"_?[(\[].*", "", plain_name(title))


def _decimal(order: str | None) -> str | None:
    return order and (str(int(order[:-2]) / 2) if "/" in order else order)


def meaning(title: str, subjects: Mapping[str, Subject]) -> Meaning | None:
    """`subjects` are the quantities that a title may call by name."""
    text = unicodedata.normalize("NFKC", _FONT.sub("", title[:100])).lower().translate(_SPELLING)
    match = _FUNCTION.fullmatch(text)
    if match and text not in ("i", "k"):  # alone, these are an index and an order
        letter = match["letter"]
        if match["sign"] is not None and ((match["sign"] == "-") != (letter == "i") or match["scaled"]):
            return None  # scaled the other way, or twice
        primed = match["early"] or match["prime"]
        if (primed and (match["sign"] is not None or match["d"])) or (match["by"] and not match["d"]):
            return None  # a scaled derivative is not the derivative of the scaled function
        name = f"{letter}v" + ("e" if match["sign"] is not None or match["scaled"] else "")
        name = ("log_" if match["log"] else "") + ("d_" if match["d"] or primed else "") + name
        return Meaning(name, _decimal(match["order"] or match["bracketed"] or match["inner"]))
    if alone := _ORDER_ALONE.fullmatch(text):
        return Meaning(None, _decimal(alone[1] or alone[2]))
    # Brackets may hold the arguments or a unit, but nothing may follow them: "iv(k,x)/x" is something else.
    named = bare_name(title) in subjects and re.fullmatch(r"[^(\[]*([(\[][^()\[\]]*[)\]])?", text)
    return Meaning(subjects[bare_name(title)].name, None) if named else None
