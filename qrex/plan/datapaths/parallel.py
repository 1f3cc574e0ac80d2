"""The parallel datapath: lanes side by side, each taking a whole block in a clock."""

from bisect import bisect_left
from typing import Any

import numpy as np

from qrex.design.design import Design
from qrex.design.lanes import mix_of, stated_lanes
from qrex.design.options import MAX_BUS_BITS
from qrex.design.readers import MAX_LANES
from qrex.devices.area import RESOURCES, Area
from qrex.errors import QrexError
from qrex.model.known_answer import Pattern
from qrex.plan.architecture import Architecture, check_block, folding_advice, lane_for
from qrex.plan.datapaths.equal_blocks import EqualBlocks
from qrex.plan.known_answer import WIDE_STEP
from qrex.plan.lanes import LanePlan
from qrex.plan.released import plain_leaf


class Parallel(EqualBlocks):
    """The plan of the parallel datapath."""

    datapath = "parallel"

    @classmethod
    def serving(cls, design: Design) -> Architecture | None:
        return _parallel(design, _lane_count(design)) if design.extractor == "eq" and design.engine != "ring" else None

    @property
    def slice_width(self) -> int:
        return self.beat_bits

    @property
    def multiplier_latency(self) -> int:
        return self.lane_latency + self.blocks_wait

    @property
    def pattern_feed(self) -> dict[str, Any]:
        return {"pattern": Pattern(width=self.beat_bits, step=WIDE_STEP)}

    @property
    def description(self) -> list[tuple[str, str]]:
        return [("Lanes", f"{count} x {plan}") for plan, count in self.groups]


def plain_arrays(design: Design, lanes: int) -> Parallel:
    """The simplest core with so many lanes. Its buses and rates are those of any other, and it takes no search."""
    shape, family = design.sizes.first, design.target.family
    lane = LanePlan(leaf_kind="array", rows=shape.rows, columns=shape.columns, splits=(), group=1, family=family)
    return _side_by_side(design, ((lane, lanes),))


def _side_by_side(design: Design, groups: tuple[tuple[LanePlan, int], ...]) -> Parallel:
    lanes = sum(count for _, count in groups)
    word_bits, out_width = design.layout.word_bits or lanes * design.columns, design.out_width or lanes * design.rows
    return Parallel(design=design, groups=groups, word_bits=word_bits, out_width=out_width)


def _lane_count(design: Design) -> int:
    check_block(design.sizes.first)
    if lanes := stated_lanes(design):
        if design.lanes not in (None, lanes):
            raise QrexError(
                f"engine {design.engine} has {lanes} lanes, and --lanes says {design.lanes}; leave out --lanes"
            )
        return lanes
    most = min(MAX_LANES, MAX_BUS_BITS // design.columns, design.sizes.budget or MAX_LANES)
    lanes = bisect_left(range(1, most + 1), True, key=lambda count: _parallel(design, count).pressure > 1)
    if lanes == 0:
        shares = design.target.shares(_parallel(design, 1).area)
        fullest = max(shares, key=shares.__getitem__)
        raise QrexError(
            f"not one lane fits {design.device} within {design.ceiling_text}: it needs "
            f"{shares[fullest]:.0%} of the {RESOURCES[fullest]}, and so a larger device; " + folding_advice(design)
        )
    return lanes


def _parallel(design: Design, lanes: int) -> Parallel:
    if lanes * design.columns > MAX_BUS_BITS or lanes > MAX_LANES:
        raise QrexError(
            f"{lanes} lanes of {design.columns} bits exceed the limit of {MAX_BUS_BITS:,} bits "
            f"and {MAX_LANES} lanes a clock; use fewer --lanes"
        )
    shape = design.sizes.first

    def plan(leaf_kind: str, count: int) -> LanePlan:
        return lane_for(design, leaf_kind, shape.rows, shape.toeplitz_columns, addend=shape.modified, lanes=count)

    def mixed(mix: dict[str, int]) -> Parallel:
        return _side_by_side(design, tuple((plan(kind, count), count) for kind, count in mix.items() if count))

    if design.engine != "auto":
        return mixed(mix_of(design) or {design.engine: lanes})
    # Block RAM is left to the user's own logic for as long as the core fits without it.
    plain = mixed({plain_leaf(design, lanes): lanes})
    if plain.pressure <= 1:
        return plain
    only = plain.groups[0][0]
    rest = plain.area + (only.area * lanes + only.seed_area) * -1
    return mixed(_best_mix(design, lanes, [plan(leaf_kind, lanes) for leaf_kind in ("lutram", "bram", "array")], rest))


def _best_mix(design: Design, lanes: int, plans: list[LanePlan], rest: Area) -> dict[str, int]:
    """The number of lanes of each kind.

    It takes as few array lanes as will fit, and among those mixes the one that leaves the fullest resource emptiest.
    """
    lutram, bram = np.mgrid[: lanes + 1, : lanes + 1]
    counts = (lutram, bram, lanes - lutram - bram)
    loads = []
    for name, limit in design.target.limits(design.ceiling).items():
        used = sum(
            count * getattr(plan.area, name) + (count > 0) * getattr(plan.seed_area, name)
            for plan, count in zip(plans, counts, strict=True)
        )
        loads.append((used + getattr(rest, name)) / limit)
    pressure = np.max(loads, axis=0)
    score = np.where(pressure <= 1, counts[2] + pressure / 2, lanes + pressure)
    best = np.where(counts[2] >= 0, score, np.inf).argmin()
    return {plan.leaf_kind: int(count.flat[best]) for plan, count in zip(plans, counts, strict=True)}
