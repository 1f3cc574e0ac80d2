"""The leaves that are made of gates. A leaf is one of the small products y[i] = Σ u[i+j]·x[j] under the splits.

`--engine` chooses between these and the tables of `tables.py`. Each function returns terms whose XOR is y,
`LanePlan.leaf_clocks` after x.
"""

from amaranth.hdl import Cat, Const, Module, Value

from qrex.hdl.parts.pipeline import Term, and_terms, register, spread
from qrex.plan.lanes import LanePlan
from qrex.plan.shared_sums import SharedSums


def array_leaf(m: Module, x: Value, seed: Value, rows: int, plan: LanePlan, name: str) -> list[Term]:
    """The paper's array of AND and XOR gates.

    Each LUT holds the gates of a few columns in one row. In a tall leaf, each band of rows has its own copy of x.
    """
    bands = [(slice(0, rows), x)]
    if plan.tall:
        bands, seed = spread(m, x, rows, plan.family), register(m, seed, f"{name}_seed_d", plain=True)
    terms = [
        and_terms(m, [(bit, seed[j + band.start : j + band.stop]) for j, bit in enumerate(bits)], plan.family, name)
        for band, bits in bands
    ]
    return [Cat(parts) for parts in zip(*terms, strict=True)]


def fixed_leaf(m: Module, x: Value, network: SharedSums, name: str) -> list[Term]:
    """A leaf whose seed is built in, so that each row is the XOR of a constant set of columns.

    Sums that many rows have in common are made first. `qrex/plan/shared_sums.py` finds them.
    """
    sums = Cat(Cat(x[column] for column in columns).xor() for columns in network.sums)
    # These registers have no `keep` attribute, so synthesis removes those of columns that only the shared sums use.
    picks = [*register(m, x, f"{name}_x"), *register(m, sums, f"{name}_shared")]
    return [
        Cat(picks[row[at]] if at < len(row) else Const(0, 1) for row in network.rows)
        for at in range(max(map(len, network.rows)))
    ]
