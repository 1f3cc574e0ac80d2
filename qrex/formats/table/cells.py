"""One line's cells, and one cell's value. Every sample of a table is read by `CellReader`."""

import csv
import re
import unicodedata
from decimal import Decimal

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,3})?|0[xX][0-9a-fA-F]{1,16}", re.ASCII)
_DIGITS = {
    16: re.compile(r"(?:0[xX])?([0-9a-fA-F]{1,16})h?"),
    8: re.compile("([0-7]{1,21})"),
    2: re.compile("(?:0[bB])?([01]{1,64})b?"),
}
_SPREADSHEET_ERROR = r"#[A-ZÀ-Ý][A-ZÀ-Ý/0-9_]*[!?]|#N/[AVD]|#NV|###+"
#: What a program writes where it has no value.
_NO_VALUE = re.compile(rf"(?i)|{_SPREADSHEET_ERROR}|[+-]?(nan|inf)|n/?a|null|none")
_COMMENT = re.compile(rf"""[ \t"]*(//|(?!(?:{_SPREADSHEET_ERROR})"?\s*(?:[,;\t|]|\s[-+\d]|$))#)""")
#: What a logic analyser writes before its first sample and after its last.
UNKNOWN = re.compile(r"[xX]+h?")
_PADDING = " \t\r\u200b\ufeff\x1a'"


def plain(text: str) -> str:
    """Full-width digits, no-break spaces and the typographic minus, as ASCII."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("\u2212", "-")


def tidy(field: str) -> str:
    return plain(field).strip(_PADDING)


def split_cells(line: str, delimiter: str) -> list[str]:
    """A quote never reaches past its line, so a stray one cannot swallow the rows below."""
    if '"' in line:
        fields = next(
            csv.reader([line.strip(" ")[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True)
        )
    else:
        fields = line.split() if delimiter == " " else line.split(delimiter)
    cells = [tidy(field) for field in fields]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def is_number(cell: str, radix: int = 10) -> bool:
    return bool(_DIGITS.get(radix, _NUMBER).fullmatch(cell))


def is_no_value(cell: str) -> bool:
    return bool(_NO_VALUE.fullmatch(cell))


class CellReader:
    """`fractions` says that the column has values which are plainly not whole, so that 1,234 is no thousand."""

    def __init__(self, *, radix: int, delimiter: str, fractions: bool) -> None:
        self.radix = radix
        marks = "[.,]" if delimiter == ";" else ","
        self._thousands = None if fractions else re.compile(rf"[+-]?[1-9]\d{{0,2}}{marks}\d{{3}}")

    def __call__(self, cell: str) -> int | float:
        """Raises `ValueError` with the reason."""
        if self.radix == 10 and len(cell) < 18 and cell.isascii() and cell.removeprefix("-").isdigit():
            return int(cell)
        if not is_number(cell, self.radix):
            hint = "; if the column is hex, say --radix hex" if self.radix == 10 and is_number(cell, 16) else ""
            raise ValueError(f"{cell[:40]!r} is not a number{hint}" if cell else "the value is missing")
        if self.radix != 10 or cell[:2].lower() == "0x":
            radix = 16 if self.radix == 10 else self.radix
            code = int(_DIGITS[radix].sub(r"\1", cell, 1), radix)
            return code - 2**64 if code >= 2**63 else code
        if self._thousands and self._thousands.fullmatch(cell):
            raise ValueError(f"{cell} may be thousands or a fraction; save whole codes with no separator")
        number = Decimal(cell.replace(",", "."))
        if abs(number) >= 2**63:
            binary = "say --radix bin" if len(cell) <= 64 else "choose --format bits"
            hint = f"; if it is binary, {binary}" if set(cell) <= set("01") else ""
            raise ValueError(f"{cell[:40]} is out of range for an ADC code{hint}")
        return int(number) if number == number.to_integral_value() else float(number)
