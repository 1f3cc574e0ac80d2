"""The capture options, which say how a file is to be read. Flags and keywords both come through here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

from qrex.design.numbers import parse
from qrex.design.readers import choice, integer
from qrex.errors import QrexError, check_names
from qrex.formats.catalog import FORMATS
from qrex.formats.volts import VoltScale

RADIXES = {"dec": 10, "hex": 16, "oct": 8, "bin": 2}


def _record_bytes(given: Any) -> tuple[int, int]:
    parts = given.split(",") if isinstance(given, str) else given
    if not isinstance(parts, Sequence) or len(parts) != 2:
        raise QrexError(f"--record-bytes {given} should be the bytes of a header and of its samples, as in 16,2048")
    return integer(0, 2**40)(parts[0], "record-bytes"), integer(1, 2**40)(parts[1], "record-bytes")


@dataclass(frozen=True, kw_only=True)
class CaptureOptions:
    format: str | None = None
    align: str | None = None
    column: str | int | Sequence[str | int] | None = None
    radix: str | int | None = None
    skip_rows: int | None = None
    skip_bytes: int | None = None
    record_bytes: str | Sequence[int] | None = None
    volts_per_code: float | None = None
    volts_offset: float | None = None
    no_detect: bool = False

    @classmethod
    def names(cls) -> list[str]:
        return [option.name for option in fields(cls)]

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        check_names(given, [*cls.names(), "sample_bits", "channels"], "capture option")
        return cls(**given)

    @cached_property
    def volts(self) -> VoltScale:
        """It remembers the grid that it finds, so that captures read under the same options share it."""
        step, offset = (
            None if value is None else float(parse(value, flag))
            for value, flag in ((self.volts_per_code, "--volts-per-code"), (self.volts_offset, "--volts-offset"))
        )
        if step is not None and step <= 0:
            raise QrexError(f"--volts-per-code {step} must be above zero")
        return VoltScale(step, offset)

    @property
    def for_reader(self) -> dict[str, Any]:
        columns = self.column if isinstance(self.column, list | tuple) else [self.column]
        radix = next((name for name, base in RADIXES.items() if base == self.radix), self.radix)
        return {
            "format": self.format and choice(*FORMATS)(self.format, "format"),
            "detect": not self.no_detect,
            "align": self.align and choice("left", "right")(self.align, "align"),
            "column": None if self.column is None else ",".join(map(str, columns)),
            "radix": radix and RADIXES[choice(*RADIXES)(radix, "radix")],
            "skip_rows": self.skip_rows and integer(0, 2**62)(self.skip_rows, "skip-rows"),
            "skip_bytes": integer(0, 2**62)(self.skip_bytes or 0, "skip-bytes"),
            "record_bytes": None if self.record_bytes is None else _record_bytes(self.record_bytes),
            "volts": self.volts,
        }
