"""The design options as typed keywords, so that an editor completes them and mypy checks them.

`Options` has the type of each option after it has been read. A caller may also use any spelling of the command line,
such as "125M" or "2^-30", so the types here are wider. A test holds the two lists to the same names.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias, TypedDict, TypeVar

from qrex.design.options import OPTIONS

Number: TypeAlias = float | Fraction | str
Function = TypeVar("Function", bound=Callable[..., object])


class DesignKeywords(TypedDict, total=False):
    """The keywords of `Design`. docs/commands.md describes each one. `None` leaves the choice to qrex."""

    sample_bits: int | str
    adc_bits: int | str | None
    min_entropy: Number | None
    samples: Number | None
    epsilon: Number
    smoothing: Number
    sample_rate: Number | None
    channels: int | str
    lifetime: Number | None
    keep: Number
    decimate: int | str | None
    noise_power: str | Sequence[Sequence[Number]] | None
    noise_samples: int | str | None
    rail_limit: str | Sequence[Sequence[int]] | None
    assumed_source: str | None

    extractor: str
    gadget: str
    sizing: str | None
    block_samples: int | str | None
    growth: int | str
    max_block_samples: int | str | None
    seed_deficit: Number | None
    matrix: str | Sequence[int] | None

    lanes: int | str | None
    engine: str
    splits: int | str | Sequence[int] | None
    in_width: int | str | None
    slot_bits: int | str | None
    slot_align: str | None
    out_width: int | str | None
    fixed_seed: bytes | str | None

    dma: bool | None
    packet_words: int | str | None
    health: bool
    false_alarm: Number | None
    hold_output: bool | None
    overflow: str
    input_clock_mhz: Number | None
    control: bool
    known_answer: bool | None
    tap: int | str | None
    memory_writer: bool | None
    blank_output: bool | None

    device: str
    clock_mhz: Number
    family: str | None
    capacity: str | Sequence[int] | Mapping[str, int] | None
    ceiling: Number
    name: str


def keyword_parameters(*, with_defaults: bool) -> list[inspect.Parameter]:
    """Without defaults each shows `...`, for a function in which an option that is left out keeps its value."""
    return [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=OPTIONS[name].default if with_defaults else ...,
            annotation=annotation,
        )
        for name, annotation in DesignKeywords.__annotations__.items()
    ]


def shows_keywords(function: Function) -> Function:
    """Spells out a function's `**DesignKeywords` in its signature, for `help` and for a notebook's completion."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    spelt_out = signature.replace(parameters=[*own, *keyword_parameters(with_defaults=False)])
    function.__signature__ = spelt_out  # type: ignore[attr-defined]
    return function
