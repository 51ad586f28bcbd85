"""Taking one result from code that gives several, as the names after a signature's arrow say."""

from __future__ import annotations

import re
from collections.abc import Sequence

from verify.candidates.languages.declarations import RESULT, LanguageName, WrittenCall
from verify.errors import InputError
from verify.quantities import QUANTITIES, Quantity
from verify.wording import counted

SKIPPED = "_"


def _field(reading: str) -> str:
    """The name of the key, member or variable that a reading takes last."""
    taken = re.findall(rf"(?<![\w.]){RESULT} = ([^;\n]*)", reading) or [reading]
    name = re.search(r"""(\w+)["'\]\s}]*$""", taken[-1])
    return name[1].lower().removeprefix("out_") if name else ""


def _names(reading: str, quantity: Quantity) -> bool:
    return bool(quantity.field_names and re.fullmatch(quantity.field_names, _field(reading)))


def chosen(name: str, readings: Sequence[str], results: Sequence[str], quantity: Quantity) -> str:
    """The reading whose field is named like the quantity, or else the one at its place among `results`.

    What is no float has no reading, so the skipped results may be left out of the count. Any other count is refused.
    """
    if len(named := [reading for reading in readings if _names(reading, quantity)]) == 1:
        return named[0]
    for listed in (results, [result for result in results if result != SKIPPED]):
        if len(listed) == len(readings) and (len(readings) > 1 or len(results) == 1):
            reading = readings[listed.index(quantity.name)]
            if other := next((q for q in QUANTITIES.values() if q.name != quantity.name and _names(reading, q)), None):
                raise InputError(f"--signature puts {quantity.name} where {name} gives {other.name}; change its order")
            return reading
    raise miscounted(name, len(readings), results)


def miscounted(name: str, count: int, results: Sequence[str]) -> InputError:
    if not count:
        return InputError(f"{name} gave no number at a trial point; to see why, audit one result of it with --call")
    cure = f"write {SKIPPED} for each that is not to be judged" if count > len(results) else "take one with --call"
    return InputError(
        f"{name} gave {counted(count, 'number')} at a trial point, but --signature names {len(results)}; {cure}"
    )


def compiled_part(language: LanguageName, call: WrittenCall, results: Sequence[str], place: int) -> str | None:
    """One part of an expression that gives exactly these results. It is None for a language whose probe shows them."""
    count, parts = len(results), ", ".join(f"verify_part{i}" for i in range(len(results)))
    texts = {
        LanguageName.C: f"__auto_type verify_all = ({call.text}); double verify_parts[{count}]; "
        f'_Static_assert(sizeof verify_all == sizeof verify_parts, "the call must give a struct of {count} doubles"); '
        f"__builtin_memcpy(verify_parts, &verify_all, sizeof verify_parts); {RESULT} = verify_parts[{place}];",
        LanguageName.CPP: f"auto [{parts}] = ({call.text}); {RESULT} = verify_part{place};",
        LanguageName.FORTRAN: f"real(8) :: verify_parts({count}); verify_parts = reshape({call.text}, [{count}]); "
        f"{RESULT} = verify_parts({place + 1})",
        LanguageName.RUST: f"<[_; {count}]>::from({call.text})[{place}]",
    }
    if language in texts and call.sets_result:
        raise InputError(f"{RESULT} holds one number; give --call an expression, or name one result in --signature")
    return texts.get(language)
