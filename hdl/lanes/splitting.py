"""The XORs in front of the leaves and behind them. `qrex/plan/splits.py` has the algebra and a worked case."""

from itertools import islice, product
from typing import TypeVar

from amaranth.hdl import Module, Value

from qrex.hdl.parts.pairs import Xor, paired_xors
from qrex.hdl.parts.pipeline import Term, register, rewired
from qrex.plan.lanes import LanePlan
from qrex.plan.splits import Key, first_index, phase_keys, products
from qrex.plan.sums import Rounds, Sums

#: For each phase of a product, the terms whose XOR it is.
Phases = dict[Key, list[Term]]
Name = TypeVar("Name")


def phases_of(m: Module, plan: LanePlan, x: Value) -> dict[Key, Value]:
    """Deals `x` into its phases, as cards are dealt: with one two-way split, its even bits and its odd bits."""
    return {
        key: rewired(m, x[first :: plan.stride], "phase") if plan.splits else x
        for key in phase_keys(plan.splits)
        if (first := first_index(key, plan.splits)) < plan.columns
    }


def _choices(level: int, ways: int, split_so_far: int) -> list[tuple[int, ...]]:
    return products(ways) if level < split_so_far else [(phase,) for phase in range(ways)]


def input_sums(plan: LanePlan, vectors: dict[Key, Value], run: range) -> dict[Key, Xor]:
    """Applies the splits whose levels are in `run`. Returns the XOR that gives each smaller product's input."""
    sums = {}
    for key in product(*(_choices(level, ways, run.stop) for level, ways in enumerate(plan.splits))):
        sources = product(*([(i,) for i in item] if level in run else [item] for level, item in enumerate(key)))
        if parts := [vectors[source] for source in sources if source in vectors]:
            sums[key] = Xor(parts, max(map(len, parts)))
    return sums


def registered(m: Module, plan: LanePlan, xors: dict[Name, Xor], name: str) -> dict[Name, Value]:
    """Each XOR in a register, with two XORs in one LUT where the family allows."""
    values = paired_xors(m, list(xors.values()), plan.family, dense=plan.leaf_kind == "lutram")
    # A sum may be followed by two registers that only delay it. Unless it is marked `keep` as they are, Yosys makes a
    # shift-register LUT of all three.
    return {
        key: register(m, value, name, plain=len(xor.terms) == 1 or plan.shares_address)
        for (key, xor), value in zip(xors.items(), values, strict=True)
    }


def rows_of(plan: LanePlan, key: Key) -> range:
    """The rows of the product that belong to the phase `key`."""
    return range(first_index(key, plan.splits), plan.rows, plan.stride)


def add_up(m: Module, plan: LanePlan, phases: Phases, rounds: Rounds, name: str) -> Phases:
    """Sums the terms of all phases side by side, so that they can share LUTs. Latency: `len(rounds)`."""
    for groups in rounds:
        xors = {}
        for key, terms in phases.items():
            left = iter(terms)
            for index, size in enumerate(groups):
                if group := [term for term in islice(left, size) if term is not None]:
                    xors[key, index] = Xor(group, min(len(rows_of(plan, key)), max(map(len, group))))
        totals = registered(m, plan, xors, name)
        phases = {key: [totals.get((key, index)) for index in range(len(groups))] for key in phases}
    return phases


def undo_splits(m: Module, plan: LanePlan, leaves: Phases) -> Phases:
    """Undoes the splits, innermost first. Each phase of y is the sum of the products whose key names that phase.

    Returns the terms of each phase that are left for the last sum. Latency: `plan.sums.clocks`.
    """

    def undone(key: Key, sums: Sums) -> Phases:
        level = len(key)
        phases: Phases = {}
        if sums.own and sums.shared:
            for choice in products(sums.ways):
                for below, terms in undone((*key, choice), sums.own if len(choice) == 1 else sums.shared).items():
                    for phase in choice:
                        phases.setdefault((*key, (phase,), *below[level + 1 :]), []).extend(terms)
        else:
            phases[key] = leaves.get(key, [])
        phases = {phase: terms for phase, terms in phases.items() if rows_of(plan, phase)}
        summed = add_up(m, plan, phases, sums.rounds, "partial")
        return {phase: terms + [None] * (sums.terms - len(terms)) for phase, terms in summed.items()}

    return undone((), plan.sums)
