"""verify atlas, textbook, reference-data, benchmark and soak"""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from verify.cli.progress import progress_bar
from verify.errors import InputError
from verify.files.escape import markdown_table, one_line, plain_table
from verify.region import whole_number


def atlas(arguments: Namespace) -> int:
    from verify.studies.atlas import make_atlas

    with progress_bar() as progress:
        make_atlas(Path(arguments.out), arguments.only, arguments.quick, arguments.resume, progress, arguments.sweeps)
    print(one_line(f"written to {Path(arguments.out, 'README.md')}"))
    return 0


def textbook(arguments: Namespace) -> int:
    from verify.studies.textbook import write_textbook

    write_textbook(Path(arguments.out))
    print(one_line(f"written to {arguments.out}"))
    return 0


def reference_data(arguments: Namespace) -> int:
    from verify.studies.reference_data import write_reference_data, write_tie_tables

    with progress_bar() as progress:
        rows = (write_tie_tables if arguments.ties else write_reference_data)(Path(arguments.out), progress)
    print(one_line(f"wrote {rows:,} rows to {arguments.out}"))
    return 0


def benchmark(arguments: Namespace) -> int:
    from verify.studies import benchmark as study

    for number, line in enumerate(study.benchmark(arguments.only, arguments.quick)):
        table = markdown_table(study.HEADER, [line])
        print(table.rpartition("\n")[2] if number else table, flush=True)
    return 0


def soak(arguments: Namespace) -> int:
    from verify.studies import soak as study

    names = ("bulk", "scalar", "fits", "seed")
    bulk, scalar, fits, seed = (whole_number(getattr(arguments, name), f"--{name}", 0) for name in names)
    if not bulk + scalar + fits:
        raise InputError("--bulk and --scalar are both 0, so nothing would be compared")
    with progress_bar() as progress:
        counts, differences = study.soak(bulk, scalar, seed, progress, fits)
    print(
        plain_table(("outcome", "values"), [(outcome, f"{count:,}") for outcome, count in sorted(counts.items())], [1])
    )
    print("\n".join(differences) or "no difference")
    return int(bool(differences))
