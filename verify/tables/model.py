"""A table, whatever its file format: a header and a stream of rows."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from verify.errors import InputError
from verify.files.sheet import DISTANCE, TITLE
from verify.floats import FloatFormat, get_format
from verify.quantities import Quantity, get_quantity
from verify.quantities.definition import Coordinates
from verify.reals import Real, spell

# A table has the lowest version that can hold it. Version 2 adds `ties` and the distance of each row.
FORMAT_VERSION, TIES_VERSION = 1, 2
# A distance is a float64, so a header that claims more bits than this is damaged.
MOST_TIE_BITS = 1000


class Row(NamedTuple):
    """A point and its value: in decimal, as a float and the float nearest to the rest, or both."""

    point: Coordinates
    decimal: str | None = None
    high: Real | None = None
    low: Real | None = None
    where: str = ""  # in the file that it was read from
    distance: str | None = None  # from a rounding tie, in ulps
    fmt: FloatFormat | None = None  # of `high`, where its column says so and no header does

    def texts(self) -> list[str]:
        """Its cells under `Header.titles`."""
        cells = [*map(spell, self.point), str(self.decimal)]
        return cells if self.distance is None else [*cells, self.distance]

    def comment(self, mark: str) -> str:
        """What follows it on its line, in source code."""
        return "" if self.distance is None else f" {mark} {DISTANCE}: {self.distance}"


class Header(NamedTuple):
    """What a table says of itself. One that somebody else made may say nothing."""

    quantity: Quantity | None = None
    digits: int | None = None
    fmt: FloatFormat | None = None  # in which the inputs are exact
    rows: int | None = None
    command: str | None = None
    ties: int | None = None  # every value lies within 2^−ties ulp of a rounding tie

    def fields(self) -> dict[str, object]:
        assert self.quantity is not None
        return {
            "format_version": TIES_VERSION if self.ties else FORMAT_VERSION,
            "quantity": self.quantity.name,
            "digits": self.digits,
            "dtype": self.fmt.name if self.fmt else "decimal",
            **({"ties": self.ties} if self.ties else {}),
            **({"reference": "an estimate; the last digit may be off by one"} if self.quantity.estimate else {}),
            "row_count": self.rows,
            "command": self.command,
        }

    def titles(self) -> list[str]:
        """Of the formats that hold text in named columns."""
        assert self.quantity is not None
        return [*self.quantity.names, "value"] + ([DISTANCE] if self.ties else [])

    def comments(self, mark: str) -> str:
        return "".join(f"{mark} {line}\n" for line in (TITLE, *(f"{k}: {v}" for k, v in self.fields().items())))

    @staticmethod
    def of(fields: Any, path: Path) -> Header:
        """From the stored `fields` of a table of ours."""
        try:
            if (version := int(fields["format_version"])) not in (FORMAT_VERSION, TIES_VERSION):
                raise InputError(f"table format {fields['format_version']} is from a later release; upgrade")
            fmt = None if fields["dtype"] == "decimal" else get_format(fields["dtype"])
            counts = int(fields["digits"]), int(fields["row_count"])
            ties = int(fields["ties"]) if version == TIES_VERSION or "ties" in fields else None
            if ties is not None and not (fmt and 0 < ties <= MOST_TIE_BITS):
                raise ValueError
            return Header(get_quantity(fields["quantity"]), counts[0], fmt, counts[1], str(fields["command"]), ties)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except (KeyError, ValueError, TypeError, OverflowError):
            raise InputError(f"{path}: its header is damaged or cut short") from None


class Table(NamedTuple):
    header: Header
    rows: Iterator[Row]
