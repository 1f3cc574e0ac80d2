"""How many carry-less products of two words this machine can make, and how many a job needs."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from operator import xor

from llvmlite import ir

from qrex import Design
from qrex.model.sizing import Shape
from qrex.software.catalog import Machine
from qrex.software.native.code import WORD, Code, Program, Value, Variable, words
from qrex.software.native.multiply import products
from qrex.software.tiling import Job
from qrex.software.weave import Weave

_CHAINS, _ROUNDS = 12, 10_000_000


def products_a_second(kernel: str) -> float:
    """On all cores, in a loop that does nothing else. The best of five."""
    machine, code = Machine.of(kernel), Code(module := ir.Module(), "spin", 1)
    assert machine.instructions
    (rounds,), lanes = code.arguments, machine.instructions.lanes
    first = code.constant(list(range(1, 2 * lanes + 1)), words(2 * lanes)) * rounds
    chains = [Variable(first + chain) for chain in range(_CHAINS)]
    with code.loop(0, rounds):
        for chain in chains:
            chain.set(products(machine.instructions, first, chain.get()))
    total = reduce(xor, (chain.get() for chain in chains))
    code.finish(Value(code, code.builder.extract_element(total.ir, WORD(0))))
    program, seconds = Program(module, machine.instructions.features, ()), []
    with ThreadPoolExecutor(machine.threads) as pool:
        for _ in range(5):
            began = time.perf_counter()
            list(pool.map(program.call, ["spin"] * machine.threads, [_ROUNDS] * machine.threads))
            seconds.append(time.perf_counter() - began)
    return 2 * lanes * _CHAINS * _ROUNDS * machine.threads / min(seconds)


def _tiled(shape: Shape) -> int:
    job = Job.of(shape, range(shape.rows))
    splits = (job.tile // job.leaf).bit_length() - 1 if job.tile else 0
    return round(job.columns * (job.plain_rows + (job.rows - job.plain_rows) * 0.75**splits))


def products_of(design: Design, blocks: int) -> int:
    if design.extractor == "neq":
        return sum(_tiled(design.sizes.shape(block)) for block in range(blocks))
    weave = Weave.of(design.sizes.first)
    return blocks * (weave.products if weave else _tiled(design.sizes.first))
