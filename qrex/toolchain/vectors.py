"""The public test vectors of the generated testbench."""

from typing import Any

from qrex.design.health import health_tests
from qrex.design.seeds import SEED_WORD, public_bits, seed_bits
from qrex.design.stand_in import in_slots, stand_in_bits
from qrex.errors import QrexError
from qrex.hdl.core import Core
from qrex.model.bits import Bits, to_samples, to_words
from qrex.model.exact import ceil_div, round_up
from qrex.model.golden import BlockExtractor
from qrex.plan.architecture import Architecture
from qrex.plan.registers import OFFSETS, registers_of

_LEAST_WORDS = 4
#: The testbench's memory. It is large enough never to fill, since nothing reads it.
_BUFFER_ADDRESS, _BUFFER_BYTES = 0x1234_5000, 1 << 30


def _burst_words(architecture: Architecture) -> int:
    """The output words that leave together."""
    return architecture.writer.burst_words if architecture.writer else 1


def _register_writes(architecture: Architecture, seed: Bits) -> list[tuple[str, int, str]]:
    """The registers that a driver would write: each one's name, its value, and in Verilog when that is due."""
    design, writes = architecture.design, list[tuple[str, int, str]]()
    if architecture.writer:
        start = 1 << registers_of(design)["command"].bits.index("start_writer")
        values = {"buffer_address": _BUFFER_ADDRESS, "buffer_size": _BUFFER_BYTES, "command": start}
        writes += [(name, value, "aresetn") for name, value in values.items()]
    if architecture.known_answer and not design.fixed_seed:
        writes.append(("answer", architecture.known_answer.answer(seed), "answer_due"))
    return writes


def _input_length(architecture: Architecture) -> int:
    """After decimation: enough for a few output words to pass every health test."""
    sizes, lanes = architecture.design.sizes, architecture.lanes
    wanted = _LEAST_WORDS * _burst_words(architecture) * architecture.out_width
    blocks = lanes * max(8, ceil_div(wanted, lanes * sizes.first.rows))
    while sum(map(sizes.output_bits, range(blocks))) < wanted:
        blocks *= 2
    length = sizes.input_bits(blocks)
    if architecture.health:
        length += architecture.health.starting_words * architecture.word_bits
    if architecture.design.hold_output:
        length += architecture.latency * architecture.word_bits + 2 * architecture.stretch_bits
    length = min(length, architecture.input_bits_a_seed or length)
    return round_up(length, architecture.word_bits)


def testbench_vectors(core: Core) -> dict[str, Any]:
    design, architecture = core.design, core.architecture
    raw = stand_in_bits(design, "testbench data", _input_length(architecture) * design.layout.decimation)
    kept = design.layout.kept(raw)
    if architecture.health and architecture.health.noise:
        tests = health_tests(design, architecture.health.noise)
        tests.feed(to_samples(kept, design.sample_bits))
        if tests.alarm:
            raise QrexError(
                f"white noise in the middle of the window fails this design's own tests ({tests.alarm}); "
                "widen --noise-power, or lower --min-entropy"
            )
    seed = public_bits("testbench seed", round_up(design.seed_bits, SEED_WORD))
    used = seed_bits(design.fixed_seed, design.seed_bits) if design.fixed_seed else seed[: design.seed_bits]
    expected = to_words(
        BlockExtractor(design.sizes, used).feed(kept[: len(kept) - len(kept) % architecture.beat_bits]),
        architecture.out_width,
    )
    del expected[len(expected) - len(expected) % _burst_words(architecture) :]
    words, least = to_words(in_slots(design, raw), architecture.port_bits), len(expected)
    if len(kept) < architecture.stretch_bits:
        least = 0
    elif design.hold_output:
        # The last stretches stay held, and all of them if the seed is spent before two have passed.
        least = min(_LEAST_WORDS, least) * (len(kept) < (architecture.input_bits_a_seed or len(kept) + 1))
    if architecture.decimator:
        # The core takes nothing after the last sample of a spent seed.
        del words[len(words) - architecture.decimator.period + architecture.decimator.places[-1][0] + 1 :]
    test, gap = architecture.known_answer, ceil_div(architecture.fifo_width, architecture.out_width)
    return {
        "writes": _register_writes(architecture, used),
        "offsets": OFFSETS,
        "buffer_address": _BUFFER_ADDRESS,
        "seed": [] if design.fixed_seed else to_words(seed, SEED_WORD),
        "raw": words,
        "expected": expected,
        "least_words": least,
        # A source that cannot wait must be slow enough for nothing to be dropped.
        "gap": gap * (2 if architecture.writer else 1) if design.overflow == "drop" else 0,
        "patience": 8
        * (core.load_clocks + core.latency + len(raw) // min(architecture.slice_width, architecture.bus_bits))
        + (test.clocks if test else 0)
        + 1000,
    }
