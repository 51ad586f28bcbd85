"""verify value"""

from __future__ import annotations

import sys
from argparse import Namespace

from verify.cli.parser import typed_arguments
from verify.files.escape import strict_json
from verify.quantities import get_quantity, known_arguments
from verify.reals import spell
from verify.reference.rounding import digit_count
from verify.values import scalar


def value(arguments: Namespace) -> int:
    quantity, given = get_quantity(arguments.quantity).taking(typed_arguments(arguments))
    point, digits = quantity.point(given), arguments.digits
    if arguments.via is not None:
        scalar.check_route(quantity, arguments.via)
    estimate = None
    if quantity.estimate:
        from verify.values.estimates import known_at

        estimate = known_at(quantity, point)
        digits = estimate.digits(digit_count(digits))
    text = estimate.text(digits) if estimate else scalar.text(quantity, point, digits, arguments.via)
    if text == "nan" and all(x == x for x in point):
        raise scalar.not_real(quantity, point)
    verdicts: dict[str, bool | None] = {}
    if arguments.check:
        from verify.values.check import opinions

        verdicts = dict(opinions(quantity, point, digits, arguments.via))
    disputed = False in verdicts.values()
    if arguments.json:
        document: dict[str, object] = {"quantity": quantity.name}
        document |= zip(quantity.names, map(spell, point), strict=True)
        document |= {name: x for name, x in typed_arguments(arguments).items() if known_arguments()[name].is_text}
        document |= {"digits": digits} | ({"check": verdicts} if arguments.check else {})
        document |= {"reference_error": estimate.error} if estimate else {}
        print(strict_json(document | {"value": None if disputed else text}))
        return int(disputed)
    if not disputed:
        print(text)
    if estimate and estimate.error:
        print(f"note: {estimate.remark}, so the last digit may be off by one", file=sys.stderr)
    words = {True: "agrees", False: "DISAGREES", None: "has no answer"}
    if verdicts:
        said = ", ".join(f"{route} {words[agrees]}" for route, agrees in verdicts.items())
        print(f"check at {digits} digits: {said}", file=sys.stderr)
    return int(disputed)
