"""verify table"""

from __future__ import annotations

import sys
from argparse import Namespace
from typing import Any

from verify.cli.parser import typed_arguments
from verify.cli.progress import progress_bar
from verify.errors import InputError
from verify.files.escape import one_line, strict_json
from verify.files.sheet import Account
from verify.quantities import QUANTITIES
from verify.wording import counted

SHOWN = 50
_MAKING = ("points", "digits", "seed", "real_orders", "at", "hard", "via", "ties", "errors_of", "platform", "signature")
_BOTH = ("dtype", "format", "jobs", "scheduler")


def _check(arguments: Namespace, quantity: str | None) -> int:
    from verify.tables import checking

    along = {quantity.along.name for quantity in QUANTITIES.values()}
    along -= {name for quantity in QUANTITIES.values() for name in quantity.setting_of(quantity.names)}
    if extra := [name for name in (*along, *_MAKING, "out") if getattr(arguments, name) not in (None, False)]:
        raise InputError(f"--check judges every row as it stands; leave out --{extra[0].replace('_', '-')}")
    options: dict[str, Any] = {name: getattr(arguments, name) for name in (*_BOTH, "column")}
    options |= typed_arguments(arguments)
    with progress_bar() as progress:
        result = checking.check_table(arguments.check, quantity, progress=progress, **options)
    if arguments.json:
        print(strict_json(result.to_json()))
        return int(not result.passed)
    assert result.quantity is not None
    for d in result.differences[:SHOWN]:
        place = result.quantity.place(d.point.values())
        print(one_line(f"{d.file}, {d.where}: {place}: has {d.stored}, should be {d.right}"))
    if result.passed:
        print(f"all {result.rows:,} rows of {result.quantity.name} are right")
    else:
        shown = f"; the worst {SHOWN} are shown" if result.wrong > SHOWN else ""
        print(f"{result.wrong:,} of {result.rows:,} rows differ{shown}")
    print(one_line(result.note))
    return int(not result.passed)


def table(arguments: Namespace) -> int:
    quantity = arguments.name or arguments.quantity
    if arguments.quantity not in (None, quantity):
        raise InputError(f"the quantity is given as both {arguments.name} and {arguments.quantity}")
    if arguments.check is not None:
        return _check(arguments, quantity)
    from verify.tables import making

    if quantity is None and arguments.errors_of is None:
        raise InputError('name a quantity, as in "verify table ive", or a file with --check')
    if arguments.column is not None:
        raise InputError("--column goes with --check")
    account = Account()
    options: dict[str, Any] = {name: getattr(arguments, name) for name in (*_MAKING, *_BOTH)}
    options |= typed_arguments(arguments)
    if arguments.json and not arguments.out:
        options["format"] = "json"
    with progress_bar() as progress:
        rows = making.table(quantity, arguments.out, progress=progress, account=account, isolate=True, **options)
    if arguments.at and (account.skipped.total() or account.remarks):
        print(one_line(f"warning: {arguments.at}: {account.sentence(rows, 'made')}"), file=sys.stderr)
    elif account.remarks:
        print(*(one_line(f"warning: {remark}") for remark in account.remarks), sep="\n", file=sys.stderr)
    if arguments.out and arguments.json:
        print(strict_json({"quantity": quantity, "rows": rows, "out": arguments.out}))
    elif arguments.out:
        parts = [quantity, arguments.errors_of and f"the errors of {arguments.errors_of}"]
        print(one_line(f"wrote {counted(rows, 'row')} of {' and '.join(filter(None, parts))} to {arguments.out}"))
    return 0
