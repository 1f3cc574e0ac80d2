"""Section IV of the paper beside qrex's two cores for the same source, for the report and for docs/paper.md."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from qrex.design.design import Design
from qrex.design.lanes import PAPER_LANES
from qrex.messages import bit_rate
from qrex.plan.datapaths.catalog import architecture_of
from qrex.plan.summary import algorithm_figures, hardware_figures

#: The paper counts an AND and an XOR for each cell of its matrix, and takes a LUT to hold five of them.
_PAPER_CELLS = 167 * 496
PAPER_LUTS = PAPER_LANES * 2 * _PAPER_CELLS // 5
#: Whole cores as synthesized, by the names of their benchmark jobs. `make bench` fails if a count is out of date.
NINE_ARRAYS, EIGHT_ARRAYS, DEFAULT = "literal array × 9", "literal array × 8", "lutram × 9 (default)"
SYNTHESIZED_LUTS = {NINE_ARRAYS: 298_738, EIGHT_ARRAYS: 265_556, DEFAULT: 49_491}

_HEADINGS = ("", "Block", "Matrix", "Seed", "Gates in a lane", "Lanes", "LUTs", "Rate out")
_PAPER = (
    "The paper",
    "31 samples, 496 bits",
    "167×496",
    "662 bits",
    f"{_PAPER_CELLS:,} ANDs and {_PAPER_CELLS:,} XORs",
    str(PAPER_LANES),
    f"{PAPER_LUTS:,}, estimated",
    "300 Gb/s at 200 MHz",
)
_FEEDBACK = (
    "The seed-feedback register of Algorithm 1 is `seed` in `SeedRegister`, hdl/seed_register.py. "
    "That of Algorithm 2 is `seed` in `_GrowingLane._feed_seed`, hdl/datapaths/growing.py."
)


class Comparison(NamedTuple):
    #: A table, whose first row and first column are headings.
    rows: list[tuple[str, ...]]
    #: How many plain arrays the chip holds.
    fit: str
    feedback: str = _FEEDBACK


def _gates(design: Design) -> str:
    architecture = architecture_of(design)
    if any(plan.leaf_kind != "array" or plan.splits for plan, _ in architecture.groups):
        return "fewer, through splits and tables" if architecture.engine != "array" else "fewer, through splits"
    cells = sum(plan.rows * plan.columns for plan, _ in architecture.groups)
    return f"{cells:,} ANDs and {cells:,} XORs"


def _column(title: str, design: Design, luts: int) -> tuple[str, ...]:
    figures = algorithm_figures(design) | hardware_figures(architecture_of(design))
    return (
        title,
        f"{figures['block_samples']} samples, {design.columns} bits",
        f"{design.rows}×{design.columns}",
        f"{design.seed_bits} bits",
        _gates(design),
        str(figures["lanes"]),
        f"{luts:,}, synthesized",
        f"{bit_rate(figures['output_gbps'])} at {figures['clock_mhz']:g} MHz",
    )


def comparison(*more: tuple[str, ...]) -> Comparison:
    array = Design.paper_array()
    columns = (
        _column("Plain array", array, SYNTHESIZED_LUTS[NINE_ARRAYS]),
        _column("Default", Design.paper(), SYNTHESIZED_LUTS[DEFAULT]),
    )
    eight, most = (architecture_of(array.replace(lanes=lanes)) for lanes in (8, "max"))
    fit = (
        f"Nine plain lanes need {SYNTHESIZED_LUTS[NINE_ARRAYS]:,} of the chip's {array.target.capacity.luts:,} LUTs, "
        f"so they do not fit. Eight lanes do, in {SYNTHESIZED_LUTS[EIGHT_ARRAYS]:,} LUTs, and give "
        f"{bit_rate(hardware_figures(eight)['output_gbps'])}. Within the default ceiling, which leaves room for "
        f"routing, {most.lanes} fit."
    )
    return Comparison(list(zip(_HEADINGS, _PAPER, *columns, *more, strict=True)), fit)


def beside_the_paper(design: Design, figures: Mapping[str, Any]) -> Comparison | None:
    """With a column for a core that was just synthesized, if it is for the paper's source."""
    paper = Design.paper()
    if (design.sample_bits, design.min_entropy) != (paper.sample_bits, paper.min_entropy) or design.matrix:
        return None
    return comparison(_column("This build", design, figures["luts"]))
