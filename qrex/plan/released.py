"""The frozen area formulas by which qrex makes the choices that may never change. Do not tune them.

An instrument's block is the one that fits its device, and the block sets the output bits. The datapath of engine auto
sets which files a user's simulator needs. Both were first chosen by the area estimates of release 0.2. This file
keeps those estimates, so that the real hardware and its planner are free to change.
It imports nothing from them. tests/release/ holds the choices that it must reproduce.

The formulas describe the cores of 0.2, and need not be understood to work on today's. Each one mirrors the part or
datapath of the same name in this package, which explains the terms.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cache, lru_cache
from itertools import islice, product
from math import floor, gcd, lcm, prod
from typing import NamedTuple

import numpy as np

from qrex.design.design import Design
from qrex.design.health import design_cutoffs, noise_rule
from qrex.design.lanes import mix_of, stated_lanes
from qrex.devices.area import Area
from qrex.devices.family import Device
from qrex.model.exact import ceil_div, round_up
from qrex.model.sizing import Shape

Splits = tuple[int, ...]


class _Fabric(NamedTuple):
    """The constants of a family. `Family` has their meanings."""

    lut_inputs: int = 6
    fanout: int = 128
    multiplexer_luts: float = 1
    lutram_address_bits: int = 5
    lutram_data_bits: int = 6
    lutram_sites: int = 4
    lutram_deepest: int = 64
    most_lutram_words: int = 32
    fifo_slice_bits: int = 168
    table_ports: int = 0
    fixed_sum_rows: float = 31
    fixed_row_terms: float = 0.185


_ULTRASCALE = _Fabric(lutram_data_bits=14, lutram_sites=8, table_ports=8)
#: Any other family counts as generic.
_FABRICS = {
    "xc7": _Fabric(table_ports=4),
    "ultrascale": _ULTRASCALE,
    "ultrascale+": _ULTRASCALE,
    "ecp5": _Fabric(4, 32, 2.5, 4, 4, 6, 16, 512, 32, 0, 24, 0.2),
}


def _fabric_of(device: Device) -> _Fabric:
    return _FABRICS.get(device.family.name, _Fabric())


class _Part(NamedTuple):
    area: Area = Area()
    clocks: int = 0
    #: The words that it can hold.
    depth: int = 0


class Core(NamedTuple):
    """A core as release 0.2 planned it."""

    datapath: str
    lanes: int
    #: Without the safeguards: the seed's checks, output blanking, the noise monitor and the decimator.
    area: Area
    safeguards: Area


class _TooLarge(Exception):
    """The design exceeds a limit of the datapath."""


# Small parts


def _levels(count: int, radix: int) -> int:
    return 0 if count <= 1 else 1 + _levels(ceil_div(count, radix), radix)


def _power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()


@cache
def _xor(terms: int, remaining: int, fabric: _Fabric) -> _Part:
    """One bit of a registered sum."""
    inputs = fabric.lut_inputs
    spare, luts, ffs, clocks = -(terms - remaining) % (inputs - 1), 0, 0, 0
    while terms > remaining:
        left, clocks = terms, clocks + 1
        while left:
            size = min(left, inputs)
            if terms <= remaining or size == 1 or inputs - size > spare:
                size = 1
            else:
                spare -= inputs - size
            left, terms, luts, ffs = left - size, terms - size + 1, luts + (size > 1), ffs + 1
    return _Part(Area(luts=luts, ffs=ffs), clocks)


def _lutram_sites(width: int, depth: int, fabric: _Fabric) -> int:
    banks = ceil_div(depth, 2**fabric.lutram_address_bits)
    return banks * fabric.lutram_sites * ceil_div(width, fabric.lutram_data_bits)


def _lutram(width: int, depth: int, fabric: _Fabric) -> Area:
    sites, banks = _lutram_sites(width, depth, fabric), depth // fabric.lutram_deepest
    return Area(luts=sites + (width * ceil_div(banks, 3) if banks > 1 else 0), lutram_luts=sites)


def _storage(width: int, depth: int, fabric: _Fabric) -> _Part:
    if depth > fabric.most_lutram_words:
        blocks = ceil_div(width, max(1, min(36, 18_432 // depth))) * ceil_div(depth, 16_384)
        return _Part(Area(bram36=blocks / 2, ffs=width), 2)
    banks = ceil_div(depth, fabric.lutram_deepest)
    area = _lutram(width, depth, fabric) + Area(ffs=2 * width) + Area(luts=3, ffs=1.6 * width + 10) * (banks - 1)
    return _Part(area, 2 + _xor(banks, 1, fabric).clocks)


def _multiplexers(bits: int, fabric: _Fabric) -> Area:
    return Area(luts=bits * fabric.multiplexer_luts, ffs=bits)


def _window(unit: int, width: int, positions: int, fabric: _Fabric, *, within: bool = False) -> _Part:
    steps = [4**digit for digit in range(_levels(positions, 4))]
    bits = [width + (step - 1) * unit for step in steps]
    if within and steps:
        bits[-1] = min(bits[-1], width + (positions - 1 - steps[-1]) * unit)
    return _Part(_multiplexers(sum(bits), fabric), 1 + len(steps))


def _least_depth(in_flight: int, held: int = 0) -> int:
    return in_flight + held + max(2, in_flight // 2)


def _fifo(width: int, least_depth: int, fabric: _Fabric) -> _Part:
    depth = _power_of_two(max(2**fabric.lutram_address_bits, least_depth))
    slices = ceil_div(width, fabric.fifo_slice_bits)
    pointers = Area(luts=depth + 4 * slices, ffs=width + depth + 11 * slices)
    return _Part(_lutram(ceil_div(width, slices), depth, fabric) * slices + pointers, 2, depth)


def _packer(in_width: int, out_width: int, unit: int, fabric: _Fabric) -> _Part:
    positions = out_width // unit
    spans = [min(4 ** (digit + 1), positions) for digit in range(_levels(positions, 4))]
    shifter = _multiplexers(sum(in_width + (span - 1) * unit for span in spans), fabric)
    return _Part(shifter + Area(luts=2 * out_width + 40, ffs=2 * out_width + 3 * in_width + 40), 4 + len(spans))


def _input_packer(word: int, width: int, block: int, fabric: _Fabric) -> _Part:
    return _Part() if width == word and block % word == 0 else _packer(word, width, gcd(word, width, block), fabric)


def _packed_output(in_width: int, out_width: int, unit: int, lead: int, fabric: _Fabric) -> _Part:
    packer = _Part() if unit == out_width else _packer(in_width, out_width, unit, fabric)
    fifo = _fifo(out_width, _least_depth(lead + packer.clocks + 3), fabric)
    return _Part(packer.area + fifo.area, depth=fifo.depth)


def _gearbox(in_width: int, out_width: int, fabric: _Fabric) -> _Part:
    if in_width == out_width:
        return _Part(depth=-1)
    piece = min(in_width, out_width)
    cutter = _window(piece, piece, ceil_div(in_width, out_width), fabric)
    output = _packed_output(piece, out_width, gcd(in_width, out_width), cutter.clocks, fabric)
    return _Part(cutter.area + Area(ffs=in_width) + output.area, depth=output.depth)


def _store(width: int, out_width: int, least_depth: int, fabric: _Fabric) -> Area:
    pieces = ceil_div(width, out_width)
    words = _power_of_two(least_depth * pieces)
    words = max(512, words) if words > fabric.most_lutram_words else words
    storage, depth = _storage(out_width, words, fabric), max(least_depth, min(16, words // pieces))
    cutter = (_xor(pieces, 1, fabric).area + Area(ffs=pieces)) * out_width
    output = _packed_output(out_width, out_width, gcd(width, out_width), storage.clocks, fabric)
    return cutter + storage.area + Area(luts=depth + 40, ffs=depth + out_width + 50) + output.area


def _slice_widths(block: int, word: int, least: int, step: int = 1) -> Iterator[int]:
    return (width for width in range(round_up(least, step), block, step) if (block - 1) % width + 1 >= word)


def _health(design: Design, word: int, fabric: _Fabric) -> _Part:
    """Its depth is the words of the start-up test."""
    if not design.health:
        return _Part()
    cutoffs, inputs, channels = design_cutoffs(design), fabric.lut_inputs, design.channels
    samples, run = word // design.sample_bits, cutoffs.repetition
    most = ceil_div(samples, channels)
    segment, unit = min(most, cutoffs.window), gcd(most, samples // channels, cutoffs.window)
    clocks = [
        1 + _levels(run - 1, inputs) + _levels(most, inputs),
        4 + _levels(segment // unit, 4) + (design.sample_bits >= inputs**2 // 2) + _levels(segment, 3),
    ]
    if samples and (noise := noise_rule(design, word)):
        clocks.append(4 + _levels(ceil_div(noise.watched, channels), 2))
    comparing = 3 * samples * (ceil_div(design.sample_bits, inputs // 2) + 2)
    area = Area(
        luts=comparing + 1.3 * word + channels * (run / 3 + 50),
        lutram_luts=word,
        ffs=3 * word + 8 * samples + channels * (1.5 * run + 80),
    )
    return _Part(area, 3 + max(clocks), ceil_div(1024 * design.layout.frame_bits, word))


# Splits and lanes


def _leaf_count(splits: Splits) -> int:
    return prod(ways * (ways + 1) // 2 for ways in splits)


def _growth(splits: Splits) -> float:
    return _leaf_count(splits) / prod(splits)


def _candidate_splits(rows: int, columns: int) -> Iterator[Splits]:
    for threes, twos in product(range(3), range(7)):
        if 6**threes * 3**twos <= 243 and 3**threes * 2**twos <= max(1, min(rows, columns) // 2):
            yield (3,) * threes + (2,) * twos
            if threes and twos:
                yield (2,) * twos + (3,) * threes


def _stages(splits: Splits, fabric: _Fabric) -> list[tuple[int, int]]:
    """The first split of each stage of the input's sums, and the one after its last."""
    if not splits:
        return []
    start = next(at for at in range(len(splits)) if prod(splits[at:]) <= fabric.lut_inputs)
    return [*_stages(splits[:start], fabric), (start, len(splits))]


def _input_sums(columns: int, splits: Splits, stages: list[tuple[int, int]]) -> Area:
    widths = ((columns * _growth(splits[:start]), columns * _growth(splits[:stop])) for start, stop in stages)
    return sum((Area(luts=after - before, ffs=after) for before, after in widths), Area())


@cache
def _terms_left(terms: int, splits: Splits, tail: bool, fabric: _Fabric) -> tuple[float, tuple[int, ...]]:
    """The cheapest number of terms to leave unsummed at each split, innermost first, and its cost."""

    def cost(before: int, after: int) -> float:
        area = _xor(before, after, fabric).area
        return area.luts + area.ffs / 20

    if not splits:
        return cost(terms + tail, 1), ()
    choices = []
    for remaining in range(1, min(terms, fabric.lut_inputs) + 1):
        above, steps = _terms_left(remaining * splits[-1], splits[:-1], tail, fabric)
        choices.append((cost(terms, remaining) * _growth(splits) + above, (remaining, *steps)))
    return min(choices)


def _output_sums(terms: int, splits: Splits, tail: bool, leaf_share: float, fabric: _Fabric) -> tuple[int, _Part]:
    """The terms of the last sum, and one bit of all sums. The area includes the last one unless there is a tail."""
    clocks, below = 0, list[Area]()

    def with_those_below(area: Area) -> Area:
        return sum(below, area) if below else area * leaf_share

    for ways, remaining in zip(reversed(splits), _terms_left(terms, splits, tail, fabric)[1], strict=True):
        step = _xor(terms, remaining, fabric)
        own = with_those_below(step.area)
        terms, clocks, below = remaining * ways, clocks + step.clocks, [own, own * ((ways - 1) / 2)]
    return terms, _Part(with_those_below(Area() if tail else _xor(terms, 1, fabric).area), clocks)


class _Lane(NamedTuple):
    area: Area
    #: The seed's side, which all lanes of a kind share.
    seed_area: Area
    clocks: int


def _lane(kind: str, rows: int, columns: int, tail: bool, splits: Splits, group: int, fabric: _Fabric) -> _Lane:
    stride, firsts = prod(splits), [0]
    for level, ways in enumerate(splits):
        phases = (0, 1, 0) if ways == 2 else (0, 1, 2, 0, 0, 1)
        firsts = [first + phase * prod(splits[:level]) for first in firsts for phase in phases]
    leaves = [(ceil_div(rows - at, stride), ceil_div(columns - at, stride)) for at in firsts if at < min(rows, columns)]
    leaf_rows, leaf_columns = leaves[0]
    in_cells, tall = kind == "lutram" and fabric.table_ports > 0, kind == "array" and leaf_rows > 2 * fabric.fanout
    terms = ceil_div(leaf_columns, group)
    loads = (
        min(terms, ceil_div(leaf_rows, group))
        if in_cells
        else terms * ceil_div(leaf_rows, 4 if kind == "lutram" else 18)
    )
    if kind == "fixed":
        terms = max(1, round(leaf_columns * (fabric.fixed_row_terms + 0.8 / max(leaf_rows, 3))))

    def leaf(rows: int, columns: int) -> Area:
        terms, bus_copies = ceil_div(columns, group), (rows + columns) / max(1, fabric.fanout // loads)
        if kind == "array":
            return Area(luts=rows * terms, ffs=rows * terms + (1 + tall) * (rows + columns - 1))
        if kind == "fixed":
            shared = columns * (rows**0.8 / fabric.fixed_sum_rows)
            return Area(luts=shared + 0.6 * rows, ffs=shared + columns)
        if kind == "bram":
            return Area(bram36=terms * ceil_div(rows, 36 if group == 9 else 18) / 2, ffs=rows * terms + bus_copies)
        if in_cells:
            sites = round_up(terms * ceil_div(rows, 2), fabric.table_ports)
            return Area(luts=sites, lutram_luts=sites, ffs=bus_copies + terms * group - columns)
        sites = terms * _lutram_sites(rows, 2**group, fabric)
        return Area(luts=sites, lutram_luts=sites, ffs=rows * terms + bus_copies)

    stages = _stages(splits, fabric) or [(0, 0)] * in_cells
    leaf_share = sum(height for height, _ in leaves) / (rows * _growth(splits))
    terms, sums = _output_sums(terms, splits, tail, leaf_share, fabric)
    last, leaf_clocks = _xor(terms + tail, 1, fabric), 0 if in_cells else 1 + (kind == "bram" or tall)
    clocks = 1 + len(stages) + leaf_clocks + sums.clocks + max(1, last.clocks)
    area = Area(ffs=columns + tail * rows * clocks) + _input_sums(columns, splits, stages) + last.area * (rows * tail)
    area = area + sums.area * rows + sum((leaf(*shape) * count for shape, count in Counter(leaves).items()), Area())
    return _Lane(area, _seed_side(kind, rows + columns, splits, len(leaves), group, fabric), clocks)


def _masked_sum(inputs: int, spare_ffs: int, fabric: _Fabric) -> Area:
    terms = ceil_div(inputs, fabric.lut_inputs // 2)
    return Area(luts=terms, ffs=terms + spare_ffs) + _xor(terms, 1, fabric).area


def _seed_side(kind: str, length: int, splits: Splits, leaves: int, group: int, fabric: _Fabric) -> Area:
    area, stride = Area(), prod(splits)
    if kind == "array":
        for start, stop in _stages(splits, fabric):
            bits, after = length / prod(splits[:stop]) - 1, _leaf_count(splits[:stop])
            plain = _leaf_count(splits[:start]) * prod(ways * (ways - 1) // 2 for ways in splits[start:stop])
            area += Area(luts=(after - plain) * bits, ffs=after * bits)
    elif kind != "fixed":
        area = Area(luts=leaves * stride / 8 + 30, ffs=8 * leaves)
        for inputs in (2 * stride - 1, group):
            area += _masked_sum(inputs, 2, fabric) * (length / stride)
    return area


@cache
def _best_lane(
    kind: str, rows: int, columns: int, tail: bool, splits: Splits | None, device: Device, count: int
) -> _Lane:
    if rows * columns > (2**20 if kind == "fixed" else 2**21):
        raise _TooLarge
    fabric = _fabric_of(device)
    groups = {"array": [fabric.lut_inputs // 2], "lutram": [fabric.lutram_address_bits], "bram": [9, 10], "fixed": [1]}
    choices = product(_candidate_splits(rows, columns) if splits is None else [splits], groups[kind])

    def cost(lane: _Lane) -> float:
        shares = device.shares(lane.area * count + lane.seed_area)
        return shares["luts"] + shares["bram36"] + shares["ffs"] / 10

    return min((_lane(kind, rows, columns, tail, ways, group, fabric) for ways, group in choices), key=cost)


# Rings


class _Ring(NamedTuple):
    area: Area
    clocks: int
    steps: int
    slice_width: int
    #: The matrix cells that it multiplies in a clock.
    cells: int


def _ring(shape: Shape, splits: Splits, shift: int, parts: int, width: int, fabric: _Fabric) -> _Ring | None:
    stride, unit, group = prod(splits), gcd(shift, width), fabric.lutram_address_bits - 1
    steps = max(2, ceil_div(shape.toeplitz_columns, parts * shift))
    tails = ceil_div(round_up(shape.columns, unit) - shape.toeplitz_columns, steps * shift) * shape.modified
    if ceil_div(round_up(shape.toeplitz_columns, unit), steps * shift) != parts or tails > 16:
        return None
    cells = round_up(max(shape.rows, (steps - 1) * shift, shift), 2 * stride)
    leaves, leaf_terms, leaf_rows = _leaf_count(splits), parts * shift // stride // group, cells // stride
    tables, read_clocks, stages = leaves * leaf_terms, int(not fabric.table_ports), _stages(splits, fabric)
    if fabric.table_ports:
        ports = leaf_terms * shift // stride // 2
        sites, segment = tables * leaf_rows // 2, round_up(64, lcm(ports, fabric.table_ports) // ports * shift)
    else:
        sites = tables * ceil_div(cells, shift) * _lutram_sites(shift // stride, 2 ** (group + 1), fabric)
        segment = round_up(64, shift)
    terms, sums = _output_sums(leaf_terms, splits, True, 1, fabric)
    last = _xor(terms, min(terms, fabric.lut_inputs - 1), fabric)
    pipeline = len(stages) + 2 + read_clocks + sums.clocks + last.clocks

    depth, stored = 2 * _power_of_two(ceil_div(shape.columns, width)), width + shift - unit
    buffer, window = _storage(stored, depth, fabric), _window(unit, shift, width // unit, fabric, within=True)
    counters = depth.bit_length() + 2 * (width // unit - 1).bit_length() + 6
    feed = (buffer.area + window.area + Area(luts=counters, ffs=counters + shift)) * (parts + tails)
    feed = feed + Area(luts=shift, ffs=shift * pipeline) * tails + _input_sums(parts * shift, splits, stages)
    copies = 1 + ceil_div(cells, segment * max(1, 2 * fabric.fanout * stride // segment))
    feed += Area(luts=30, ffs=parts * shift * _growth(splits) * copies + 2 * stored + 4 * steps)

    reach, passes, chunk = (parts - 1) * steps * shift + cells + shift, 2 * leaves * 2**group, lcm(stride, 32)
    while passes * reach > 50_000 * chunk and 2 * chunk <= min(reach // 4, passes * leaf_rows * leaf_terms // 2000):
        chunk *= 2
    seed = _storage(32, _power_of_two(max(2, ceil_div(shape.seed_bits, chunk))), fabric)
    loader = (seed.area + Area(luts=1)) * (chunk // 32)
    for inputs in (2 * stride - 1, group):
        loader += _masked_sum(inputs, 0, fabric) * (chunk // stride)
    loader += Area(luts=70 + chunk // stride + stride * leaves / 16, ffs=150 + 12 * leaves)
    loader += Area(ffs=2 * chunk + 2.5 * (reach // stride - group))

    area = Area(luts=sites, lutram_luts=sites, ffs=tables * leaf_rows * read_clocks)
    area = area + (Area(luts=1, ffs=2) + last.area + sums.area) * cells + feed + loader
    return _Ring(area, 2 + buffer.clocks + window.clocks + pipeline + steps, steps, width, cells * parts * shift)


@lru_cache(maxsize=256)
def _best_ring(shape: Shape, word: int, clocks: int, splits: Splits | None, fabric: _Fabric) -> _Ring | None:
    columns, rings = shape.toeplitz_columns, []
    most_parts = min(16, ceil_div(columns, shape.rows) + 1)
    for ways in _candidate_splits(shape.rows, columns) if splits is None else [splits]:
        for parts in range(max(1, most_parts - 3), most_parts + 1):
            shift = round_up(ceil_div(columns, parts * clocks), prod(ways) * (fabric.lutram_address_bits - 1))
            if splits is None and ways and shift * parts * clocks > 3 * columns:
                continue
            widths = (islice(_slice_widths(shape.columns, word, max(word, shift), step), 1) for step in (1, shift))
            rings += [_ring(shape, ways, shift, parts, width, fabric) for width in set().union(*widths)]

    def cost(ring: _Ring) -> tuple[float, int]:
        area = ring.area + _input_packer(word, ring.slice_width, shape.columns, fabric).area
        return area.luts + area.ffs / 20 + 40 * area.bram36, ring.slice_width

    return min((ring for ring in rings if ring and ring.steps <= clocks), key=cost, default=None)


# Whole cores


def _core(
    design: Design,
    datapath: str,
    multiplier: _Part,
    *,
    lanes: int = 1,
    slice_width: int,
    spacing: int = 0,
    stores_pieces: bool = False,
) -> Core:
    """The parts around a multiplier. `spacing` is the least clocks between two beats that the multiplier needs."""
    fabric, beat, product_bits = _fabric_of(design.target), lanes * design.columns, lanes * design.rows
    word, out_width = design.layout.word_bits or beat, design.out_width or product_bits
    health, packer = _health(design, word, fabric), _input_packer(word, slice_width, beat, fabric)
    arriving = max(1, beat // word)
    spacing = arriving if spacing <= arriving else max(spacing, 4)
    clocks = health.clocks + packer.clocks + multiplier.clocks + 5
    clocks += stores_pieces * (1 + _xor(ceil_div(product_bits, out_width), 1, fabric).clocks)
    least_depth = _least_depth(ceil_div(clocks, spacing) + 1, ceil_div(health.depth * word, beat))
    if stores_pieces:
        fifo, gearbox = _Part(_store(product_bits, out_width, least_depth, fabric)), _Part()
    else:
        fifo, gearbox = _fifo(product_bits, least_depth, fabric), _gearbox(product_bits, out_width, fabric)
    area = Area(luts=50, ffs=130) + multiplier.area + (packer.area + gearbox.area) + (health.area + fifo.area)
    bus = design.layout.bus_bits or word * design.layout.decimation
    if design.input_clock_mhz:
        area += _lutram(bus, 16, fabric) + Area(luts=30, ffs=bus + 70)
    area = area + Area(luts=170, ffs=300) * design.control + Area(luts=10, ffs=65) * (design.overflow == "drop")
    backlog = (fifo.depth + 1) * product_bits + (gearbox.depth + 1) * out_width
    return Core(datapath, lanes, area, _safeguards(design, lanes, backlog) if datapath == "parallel" else Area())


def _safeguards(design: Design, lanes: int, backlog_bits: int) -> Area:
    """They matter only to parallel lanes, whose number and kinds depend on how full the device is."""
    fabric, layout, channels = _fabric_of(design.target), design.layout, design.channels
    word, out_width = layout.word_bits or lanes * design.columns, design.out_width or lanes * design.rows
    area = Area(luts=out_width) * bool(design.health or out_width <= 512 or design.blank_output)
    if design.engine != "fixed" and (design.control or design.matrix is None or design.gadget == "modified"):
        area += Area(luts=25, ffs=30)
    if design.engine != "fixed" and design.control:
        area += _storage(32, _power_of_two(max(2, ceil_div(design.seed_bits, 32))), fabric).area + Area(
            luts=130, ffs=150
        )
    noise = noise_rule(design, word) if design.health and word >= design.sample_bits else None
    if noise:
        sample, counter = (27, 22) if fabric.lut_inputs >= 6 else (70, 45)
        watched, rails = noise.watched, len(noise.rails)
        area += Area(luts=3 * watched + counter * rails, ffs=4 * watched + 15 * rails) * bool(rails)
        area += Area(luts=sample * watched + 55 * channels + 25, ffs=27 * watched + 35 * channels + 20)
    if noise and (design.hold_output or noise.stretch_words > _health(design, word, fabric).depth):
        held = (2 if design.hold_output else 1) * noise.stretch_words * word
        held = ceil_div(held * design.rows, design.columns) + lanes * design.rows
        depth = 1 << (ceil_div(held + backlog_bits * bool(design.hold_output), out_width) + 16).bit_length()
        bits = depth.bit_length()
        area += Area(luts=2 * bits + 12 + out_width * (depth // 65_536), ffs=6 * bits + out_width + 10)
        area += _fifo(out_width, _least_depth(5), fabric).area
        area += _storage(out_width, depth, fabric._replace(most_lutram_words=0)).area
    if design.health and design.control:
        findings = channels * (5 + ((noise.differences << 10).bit_length() if noise else 0))
        area += Area(luts=10 + findings / 2, ffs=findings)
    if layout.decimation > 1 and (frames := (layout.bus_bits or word * layout.decimation) // layout.frame_bits):
        period = layout.decimation // gcd(frames, layout.decimation)
        words = [frame // frames for frame in range(0, period * frames, layout.decimation)]
        early, counter = sum(each < words[-1] for each in words), (period - 1).bit_length()
        area += Area(luts=2 * counter + early, ffs=counter + early * layout.frame_bits)
    return area + Area(luts=5 * lanes, ffs=lanes * design.rows) * (lanes > 1 and word < lanes * design.columns)


def _with_seed(design: Design, lanes: list[tuple[_Lane, int]]) -> Area:
    seed = Area(ffs=design.seed_bits * (design.engine != "fixed"))
    return sum((lane.area * count + lane.seed_area for lane, count in lanes), seed)


def _folded_core(design: Design, word: int) -> Core | None:
    if (width := next(_slice_widths(design.columns, word, word), None)) is None:
        return None
    fabric, rows, slices = _fabric_of(design.target), design.rows, ceil_div(design.columns, width)
    lane, depth = _best_lane("array", rows, width, False, design.splits, design.target, 1), 2 * _power_of_two(slices)
    buffer = _lutram(width, depth, fabric)
    if slices > 128:
        buffer = Area(bram36=max(ceil_div(width, 36), ceil_div(width * depth, 18_432)) / 2)
    sums, window = (3 if design.gadget == "modified" else 2) * rows, _window(width, width, slices, fabric)
    area = _with_seed(design, [(lane, 1)]) + buffer + Area(luts=sums + 30, ffs=sums + 5 * width) + window.area
    return _core(design, "folded", _Part(area, slices + window.clocks + lane.clocks + 2), slice_width=width)


def _ring_core(design: Design, word: int) -> Core | None:
    words, pieces = design.columns // word, ceil_div(design.rows, design.out_width or design.rows)
    clocks = words * (word * design.layout.decimation // (design.layout.bus_bits or word))
    if design.source_mhz < design.clock_mhz:
        clocks = floor(clocks * Fraction(999, 1000) * design.clock_mhz / design.source_mhz) - 3
    clocks = max(clocks, pieces * (design.overflow == "stall"))
    clocks = max(words, clocks) if clocks >= 4 else words
    ring = _best_ring(design.sizes.first, word, clocks, design.splits, _fabric_of(design.target))
    if not ring or ring.cells > 2**21:
        return None
    stores = 3 <= pieces <= clocks
    multiplier, spacing = _Part(ring.area, ring.clocks), max(ring.steps, pieces * stores)
    return _core(design, "ring", multiplier, slice_width=ring.slice_width, spacing=spacing, stores_pieces=stores)


def _whole_lane(design: Design, kind: str, count: int) -> _Lane:
    shape = design.sizes.first
    return _best_lane(kind, shape.rows, shape.toeplitz_columns, shape.modified, design.splits, design.target, count)


def _mixed_core(design: Design, mix: dict[str, int]) -> Core:
    groups, lanes = (
        [(_whole_lane(design, kind, count), count) for kind, count in mix.items() if count],
        sum(mix.values()),
    )
    if lanes * design.columns > 65_535 or lanes > 1024:
        raise _TooLarge
    beat = lanes * design.columns
    clocks = max(lane.clocks for lane, _ in groups) + (lanes > 1 and (design.layout.word_bits or beat) < beat)
    return _core(design, "parallel", _Part(_with_seed(design, groups), clocks), lanes=lanes, slice_width=beat)


def _pressure(design: Design, area: Area) -> float:
    return design.target.pressure(area, design.ceiling)


def plain_leaf(design: Design, lanes: int) -> str:
    """The kind of leaf, "lutram" or "array", that engine auto takes for as long as the lanes fit."""
    with suppress(_TooLarge):
        cores = {kind: _mixed_core(design, {kind: lanes}) for kind in ("lutram", "array")}
        return min(cores, key=lambda kind: (cores[kind].area + cores[kind].safeguards).luts)
    return "lutram"


def _parallel_core(design: Design, lanes: int) -> Core:
    if design.engine != "auto":
        return _mixed_core(design, mix_of(design) or {design.engine: lanes})
    core = _mixed_core(design, {(kind := plain_leaf(design, lanes)): lanes})
    if _pressure(design, core.area + core.safeguards) <= 1:
        return core
    # Every mix of the three kinds is weighed. Array lanes count only where tables run out.
    only, kinds = _whole_lane(design, kind, lanes), ("lutram", "bram", "array")
    rest = core.area + core.safeguards + (only.area * lanes + only.seed_area) * -1
    lutram, bram = np.mgrid[: lanes + 1, : lanes + 1]
    counts = dict(zip(kinds, (lutram, bram, lanes - lutram - bram), strict=True))
    groups, loads = [(_whole_lane(design, kind, lanes), count) for kind, count in counts.items()], []
    for name, limit in design.target.limits(design.ceiling).items():
        used = sum(
            count * getattr(lane.area, name) + (count > 0) * getattr(lane.seed_area, name) for lane, count in groups
        )
        loads.append((used + getattr(rest, name)) / limit)
    pressure = np.max(loads, axis=0)
    score = np.where(pressure <= 1, counts["array"] + pressure / 2, lanes + pressure)
    best = np.where(counts["array"] >= 0, score, np.inf).argmin()
    return _mixed_core(design, {kind: int(count.flat[best]) for kind, count in counts.items()})


def _lanes_core(design: Design) -> Core | None:
    if mix_of(design) and design.lanes not in (None, sum(mix_of(design).values())):
        return None

    def too_full(lanes: int) -> bool:
        core = _parallel_core(design, lanes)
        return _pressure(design, core.area + core.safeguards) > 1

    most = min(1024, 65_535 // design.columns, design.sizes.budget or 1024)
    lanes = stated_lanes(design) or bisect_left(range(1, most + 1), True, key=too_full)
    return _parallel_core(design, lanes) if lanes else None


@lru_cache(maxsize=64)
def released_core(design: Design) -> Core | None:
    """The core that release 0.2 chose for a design with equal blocks, or `None` if none of its datapaths served."""
    word, is_auto, found = design.layout.word_bits or design.columns, design.engine == "auto", list[Core | None]()
    if design.columns > 32_768:
        return None
    is_narrow = word < design.columns and design.lanes in (None, 1)
    if is_narrow and design.engine in ("auto", "array"):
        try:
            found.append(_folded_core(design, word))
        except _TooLarge:
            if not is_auto:
                return None
    if is_narrow and design.engine in ("auto", "ring"):
        found.append(_ring_core(design, word))
    if design.engine != "ring" and (is_auto or not any(found)):
        with suppress(_TooLarge):
            found.append(_lanes_core(design))
    return min(
        filter(None, found), key=lambda core: (max(1, _pressure(design, core.area)), core.area.luts), default=None
    )
