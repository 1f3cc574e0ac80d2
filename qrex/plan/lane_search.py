"""The search for the cheapest lane."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product

from qrex.devices.family import Device
from qrex.plan.lanes import BRAM_WIDTHS, LanePlan

# More leaves than this save little, and slow every tool down.
_MOST_LEAVES = 243


def candidate_splits(rows: int, columns: int) -> Iterator[tuple[int, ...]]:
    """The sequences of splits that are worth trying, such as (3, 2, 2): a three-way split over two two-way ones."""
    for threes, twos in product(range(3), range(7)):
        if 6**threes * 3**twos <= _MOST_LEAVES and 3**threes * 2**twos <= max(1, min(rows, columns) // 2):
            yield (3,) * threes + (2,) * twos
            if threes and twos:
                yield (2,) * twos + (3,) * threes


@cache
def best_lane(
    *, leaf_kind: str, rows: int, columns: int, addend: bool, splits: tuple[int, ...] | None, device: Device, lanes: int
) -> LanePlan:
    """The lane that takes the smallest share of `device`, given that `lanes` of them share the seed's logic."""
    family = device.family
    groups = {
        "array": [family.lut_inputs // 2],
        "lutram": [family.lutram_address_bits],
        "bram": list(BRAM_WIDTHS),
        "fixed": [1],
    }[leaf_kind]
    plans = [
        LanePlan(
            leaf_kind=leaf_kind, rows=rows, columns=columns, splits=ways, group=group, family=family, addend=addend
        )
        for ways in (candidate_splits(rows, columns) if splits is None else [splits])
        for group in groups
    ]
    if leaf_kind == "lutram" and family.pairs:
        nested = (
            replace(plan, splits=plan.splits[:-levels], inner_splits=plan.splits[-levels:])
            for plan in plans
            for levels in range(1, min(3, len(plan.splits)))
        )
        plans = plans + [plan for plan in nested if plan.inner]

    def cost(plan: LanePlan) -> float:
        shares = device.shares(plan.area * lanes + plan.seed_area)
        return shares["luts"] + shares["bram36"] + shares["ffs"] / 10

    return min(plans, key=cost)
