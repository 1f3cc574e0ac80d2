"""How many lanes a design's options ask for. The planner builds that many, and the health tests count on their rate."""

from qrex.design.design import Design
from qrex.design.readers import lane_mix
from qrex.model.exact import ceil_div

#: The default where no bus is given.
PAPER_LANES = 9


def mix_of(design: Design) -> dict[str, int]:
    """The lanes of each kind, for an engine such as lutram:21,bram:9. It is empty for any other."""
    return lane_mix(design.engine) if ":" in design.engine else {}


def stated_lanes(design: Design) -> int | None:
    """`None` for `lanes="max"`, whose count depends on the device's area."""
    if mix := mix_of(design):
        return sum(mix.values())
    if design.lanes is None:
        return ceil_div(design.layout.word_bits, design.columns) if design.layout.word_bits else PAPER_LANES
    return design.lanes if isinstance(design.lanes, int) else None
