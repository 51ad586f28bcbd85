"""Numbers as programs and spreadsheets print them, brought to the one spelling that `reals` reads."""

from __future__ import annotations

import re
from decimal import Context, Decimal

# The longest number that we write is the exact decimal of a long double, with 11,600 digits or so.
MAX_CELL = 20_000
_PLAIN = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?", re.ASCII)
_HEX = re.compile(r"([+-]?0x(?:[0-9a-f]+(?:\.[0-9a-f]*)?|\.[0-9a-f]+))(?:(p[+-]?\d+)[fl]?)?", re.ASCII)
_DECIMAL = re.compile(r"([+-]?)([\d.,' ]*\d[.,]?)(?:(?:[edq]|\*\^| ?[×x*] ?10\^)([+-]?\d+)|([+-]\d{3,4}))?", re.ASCII)
_INFINITY = re.compile(r"([+-]?)(\.?inf(inity)?(16|32)?|∞|1[.,]#inf0*(e\+0+)?)")
_NAN = re.compile(r"[+-]?(\.?[qs]?nan[qs%]?(16|32)?(\(\w*\))?|1[.,]#(ind|[qs]nan)0*(e\+0+)?|#num!)")
_THOUSANDS = re.compile(r"[+−-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_SPACES = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_SPACES |= {wide: chr(wide - 0xFEE0).lower() for wide in range(0xFF01, 0xFF5F)}  # full-width ASCII
# Mathematica follows a number with its precision, or after two marks with its accuracy.
_PRECISION = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))`(?:(\d{1,5})(?:\.\d*)?|`-?[\d.]+)?(\*\^[+-]?\d+)?", re.ASCII)
_WRAPPED = re.compile(r"\$(.+)\$|\\\((.+)\\\)|\\num\{(.+)\}|`(.+)`")
_LATEX = {"\\times": "×", "\\cdot": "×", "\\infty": "∞", "\\,": " ", "{": "", "}": ""}


def _without_markup(text: str) -> str:
    """A number out of LaTeX, Markdown or Mathematica. The guard digits past a stated precision are no claim."""
    if match := _WRAPPED.fullmatch(text):
        text = match[match.lastindex or 0]
        for command, sign in _LATEX.items():
            text = text.replace(command, sign)
        return re.sub(r"\s*×\s*", "×", text).strip()
    if match := _PRECISION.fullmatch(text):
        digits = int(match[2] or 0)
        if not 0 < digits < significant_digits(match[1]):
            return match[1] + (match[3] or "")
        significand, _, power = f"{Context(digits).plus(Decimal(match[1])):e}".partition("e")
        return f"{significand}e{int(power) + int((match[3] or '*^0')[2:])}"
    return text


def _grouped(text: str, mark: str) -> bool:
    return bool(re.fullmatch(rf"[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+", text))


class NumberReader:
    """Reads the numbers of one file. It remembers the file's decimal mark, and refuses a second one."""

    def __init__(self) -> None:
        self.mark = ""

    def _use(self, mark: str) -> None:
        if self.mark not in ("", mark):
            raise ValueError(f'has the decimal mark "{mark}", but the lines above use "{self.mark}"')
        self.mark = mark

    def _significand(self, text: str) -> str:
        mark = max(".,", key=text.rfind) if "." in text or "," in text else ""
        if mark and (text.count(mark) > 1 or (self.mark not in ("", mark) and _grouped(text, mark))):
            mark = ""  # it only groups thousands
        whole, _, fraction = text.rpartition(mark) if mark else (text, "", "")
        if mark:
            self._use(mark)
        digits, fraction = re.sub(r"\D", "", whole), fraction.replace(" ", "")
        if (digits != whole and not any(_grouped(whole, m) for m in ".,' ")) or re.search(r"\D", fraction):
            raise ValueError("is not a number")
        return digits + ("." if mark else "") + fraction

    def read(self, cell: str) -> str:
        """The cell in plain spelling, with every digit kept. `ValueError` says why it is no number."""
        if len(cell) > MAX_CELL:
            raise ValueError(f"is past the limit of {MAX_CELL:,} characters")
        text = cell.strip().lower()
        if self.mark != "," and _PLAIN.fullmatch(text):
            if "." in text:
                self.mark = "."
            return text
        text = _without_markup(text.translate(_SPACES).removeprefix("'").strip())
        if text.startswith("="):
            raise ValueError("is a formula with no calculated value; open the file in a spreadsheet and save it")
        if match := _HEX.fullmatch(text):
            return match[1] + (match[2] or "p0")
        if match := _INFINITY.fullmatch(text):
            return match[1] + "inf"
        if _NAN.fullmatch(text):
            return "nan"
        match = _DECIMAL.fullmatch(text)
        if not match or (match[4] and not re.search("[.,]", match[2])):
            raise ValueError("is not a number" if text else "is empty")
        exponent = match[3] or match[4]
        return match[1] + self._significand(match[2].strip()) + (f"e{exponent}" if exponent else "")


def is_number(cell: str) -> bool:
    try:
        NumberReader().read(cell)
    except ValueError:
        return False
    return True


def may_be_grouped(cell: str) -> bool:
    """Whether this can be a decimal or a whole number, as 1,200 and 1.200 can."""
    return bool(_THOUSANDS.fullmatch(cell))


def decimal_mark(cell: str) -> str:
    """The decimal mark that a number shows, or that its grouped thousands imply; "" if neither."""
    reader = NumberReader()
    try:
        reader.read(cell)
    except ValueError:
        return ""
    return reader.mark or ("." if cell.count(",") > 1 else "," if cell.count(".") > 1 else "")


def significant_digits(text: str) -> int:
    """How many digits a plain decimal shows; 0 for a zero, a hex float, an infinity or NaN."""
    return 0 if "x" in text or "n" in text else len(text.partition("e")[0].replace(".", "").lstrip("+-0"))
