"""Readers for design options. Each takes a value as typed, stored or already read, and checks it."""

import dataclasses
import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from qrex.design import numbers
from qrex.design.names import check_name
from qrex.devices.area import RESOURCES, Area
from qrex.devices.catalog import ALIASES, find_device
from qrex.devices.family import Ceiling
from qrex.errors import QrexError
from qrex.model import exact
from qrex.model.noise import RailLimit, Window

OptionReader = Callable[[Any, str], Any]

LANE_ENGINES = ("array", "lutram", "bram", "fixed")
MAX_LANES = 1024
MAX_SPLIT_PHASES = 64


def integer(low: int, high: int) -> OptionReader:
    def read(value: Any, what: str) -> int:
        number = numbers.parse_integer(value, what)
        if not low <= number <= high:
            raise QrexError(f"{what} {value} is outside the range {low} to {exact.to_text(high)}")
        return number

    return read


def between(
    low: numbers.Number, high: numbers.Number, parse: OptionReader = numbers.parse, unit: str = ""
) -> OptionReader:
    def read(value: Any, what: str) -> Fraction:
        number = parse(value, what)
        if not numbers.parse(low, what) <= number <= numbers.parse(high, what):
            raise QrexError(f"{what} {value} is outside the range {low} to {high}{unit}")
        return number

    return read


def probability(*, zero: bool = False) -> OptionReader:
    def read(value: Any, what: str) -> Fraction:
        number = numbers.parse(value, what)
        if not (Fraction(1, 2**1000) <= number < 1 or (zero and number == 0)):
            raise QrexError(f"{what} {value} must be below 1 and at least 2^-1000, such as 2^-30")
        return number

    return read


def choice(*choices: str) -> OptionReader:
    def read(value: Any, what: str) -> str:
        word = str(value).strip().lower()
        if word not in choices:
            raise QrexError(f"{what} {value!r} is unknown; choose from {', '.join(choices)}")
        return word

    return read


def switch(value: Any, what: str) -> bool:
    if not isinstance(value, bool):
        raise QrexError(f"{what} must be true or false, not {value!r}")
    return value


def matrix(value: Any, what: str) -> tuple[int, int]:
    parts = value if isinstance(value, tuple | list) else re.split("[xX×]", str(value))
    if len(parts) != 2:
        raise QrexError(f"{what} {value!r} is not rows x columns, such as 167x496")
    rows, columns = (numbers.parse_integer(part, what) for part in parts)
    if min(rows, columns) < 1:
        raise QrexError(f"{what} {value} has no output bits; rows and columns start at 1")
    return rows, columns


def lanes(value: Any, what: str) -> int | str:
    return "max" if value == "max" else integer(1, MAX_LANES)(value, what)


def engine(value: Any, what: str) -> str:
    if ":" not in str(value):
        return choice("auto", *LANE_ENGINES, "ring")(value, what)
    return ",".join(f"{name}:{count}" for name, count in lane_mix(str(value)).items())


def lane_mix(text: str) -> dict[str, int]:
    """Read a mix such as lutram:21,bram:9."""
    mix: dict[str, int] = {}
    for part in text.split(","):
        word, _, count = part.partition(":")
        kind = choice("array", "lutram", "bram")(word, "in a mix of lanes, engine")
        mix[kind] = mix.get(kind, 0) + integer(1, MAX_LANES)(count, f"the count of {kind} lanes")
    return mix


def splits(value: Any, what: str) -> tuple[int, ...]:
    """A count of two-way splits, or each split's ways as a list: 3 is (2, 2, 2), and "3,2" is (3, 2)."""
    if isinstance(value, str) and "," in value:
        value = [part for part in value.split(",") if part.strip()]
    if not isinstance(value, tuple | list):
        return (2,) * integer(0, 6)(value, what)
    ways = tuple(integer(2, 3)(part, "a split's number of ways") for part in value)
    if 2 ** ways.count(2) * 3 ** ways.count(3) > MAX_SPLIT_PHASES:
        raise QrexError(f"{what} {ways} multiply to more than the limit of {MAX_SPLIT_PHASES}")
    return ways


def device(value: Any, what: str) -> str:
    """A name that qrex knows, or that of a declared part. It is written into Tcl, so it must be a plain word."""
    word = str(value).strip().lower()
    return ALIASES.get(word, word) if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,63}", word) else find_device(word).name


def capacity(value: Any, what: str) -> tuple[int, ...]:
    if isinstance(value, dict) and value.keys() == RESOURCES.keys():
        value = [value[field.name] for field in dataclasses.fields(Area)]
    counts = value.split(",") if isinstance(value, str) else value
    if not isinstance(counts, tuple | list) or len(counts) != len(RESOURCES):
        raise QrexError(f"{what} {value!r} is not four counts: LUTs, those usable as RAM, flip-flops and RAMB36")
    return tuple(integer(1, 10**9)(count, what) for count in counts)


def ceiling(value: Any, what: str) -> Ceiling:
    return "amd" if str(value).strip().lower() == "amd" else between(1, 100)(value, what)


def name(value: Any, what: str) -> str:
    if not isinstance(value, str):
        raise QrexError(f"{what} must be text, not {value!r}")
    check_name(value)
    return value


def seed_bytes(value: Any, what: str) -> bytes:
    try:
        return value if isinstance(value, bytes) else bytes.fromhex(value)
    except (ValueError, TypeError):
        raise QrexError(f"{what} must be bytes, or pairs of hex digits") from None


def _for_each_channel(value: Any, what: str, form: str, example: str) -> list[Any]:
    """Numbers with colons between them, and commas between the channels."""
    rows = [part.split(":") for part in value.split(",")] if isinstance(value, str) else value
    if (
        not isinstance(rows, tuple | list)
        or not rows
        or any(not isinstance(row, tuple | list) or len(row) != form.count(":") + 1 for row in rows)
    ):
        raise QrexError(f"{what} {value!r} is not {form} for each channel, such as {example}")
    return list(rows)


def windows(value: Any, what: str) -> tuple[Window, ...]:
    pairs = _for_each_channel(value, what, "LOW:HIGH", "8000:12000")
    found = tuple((numbers.parse(low, what), numbers.parse(high, what)) for low, high in pairs)
    if not all(1e-30 <= low < high for low, high in found):
        raise QrexError(f"{what} {value} needs a LOW that is at least 1e-30 and below its HIGH")
    return found


def rail_limits(value: Any, what: str) -> tuple[RailLimit, ...]:
    rows = _for_each_channel(value, what, "LOW:HIGH:N", "-1985:1984:10")
    found = tuple(RailLimit(*(numbers.parse_integer(number, what) for number in row)) for row in rows)
    if not all(limit.low + 1 < limit.high and limit.samples > 0 for limit in found):
        raise QrexError(f"{what} {value} needs some codes between LOW and HIGH, and an N of 1 or more")
    return found
