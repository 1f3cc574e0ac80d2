"""A design and its hardware as a table, which several jobs show."""

from typing import Any

from qrex.api.result import Result, Rows
from qrex.design.claims import ASSUMED_SOURCES
from qrex.design.design import Design
from qrex.design.numbers import SECONDS
from qrex.devices.area import RESOURCES, Area
from qrex.devices.family import Device
from qrex.messages import bit_rate, rounded, warn
from qrex.model.exact import to_text
from qrex.plan.architecture import Architecture
from qrex.plan.combinations import core_cautions
from qrex.plan.summary import algorithm_figures, hardware_figures


def _duration(seconds: float) -> str:
    unit = next((unit for unit in reversed(SECONDS) if seconds >= SECONDS[unit]), "s")
    return f"{rounded(seconds / SECONDS[unit])} {unit}" if seconds >= 1 else f"{rounded(seconds * 1000)} ms"


def _size(bits: int) -> str:
    power = min(6, (len(str(bits // 8)) - 1) // 3)
    return f"{rounded(bits / 8 / 1000**power)} {' kMGTPE'[power].strip()}B"


def area_rows(area: Area, device: Device, label: str) -> Rows:
    used, shares = area.figures(), device.shares(area)
    over = " and ".join(device.guidelines_exceeded(area))
    return [
        (
            name[0].upper() + name[1:],
            f"{used[key]:,.12g} of {getattr(device.capacity, key):,} ({shares[key]:.1%}), {label}",
        )
        for key, name in RESOURCES.items()
    ] + [("Guidelines", f"above AMD's for {over}, so it may not route; --ceiling amd keeps to them")] * bool(over)


def _origin(design: Design) -> str:
    return f"assumed, for {ASSUMED_SOURCES[design.assumed_source]}" if design.assumed_source else "as declared"


def _noise_row(architecture: Architecture, figures: dict[str, Any]) -> tuple[str, str]:
    if not (noise := figures.get("noise_monitor")):
        return "Noise monitor", "in `extract` only; --health adds it to the core"
    exposure = f"up to {noise['bits_before_trip']:,} bits can leave before it trips, which --hold-output prevents"
    if architecture.design.hold_output:
        exposure = "output is held back until it has passed"
    judged = "the power and the rails in" if architecture.design.rail_limit else "the power in"
    return "Noise monitor", f"judges {judged} each {noise['stretch_samples']:,} samples of a channel; {exposure}"


def algorithm_rows(design: Design, figures: dict[str, Any]) -> Rows:
    algorithm = "Algorithm 1, equal blocks" if design.extractor == "eq" else f"Algorithm 2, growing by {design.growth}"
    rows = [("Extractor", f"{algorithm}, {design.gadget} gadget")]
    matrix = f"{design.rows} x {design.columns}" + (" at first" if design.extractor == "neq" else "")
    if design.matrix:
        rows += [("Matrix", matrix), ("Error", "no security claim: the matrix was given outright")]
    else:
        rows += [
            ("Source", f"{figures['min_entropy']:g} bits of min-entropy in {design.sample_bits}, {_origin(design)}"),
            ("Matrix", f"{matrix}: {figures['block_samples']} samples, {figures['entropy_kept']:.0%} of their entropy"),
            (
                "Error",
                f"2^{figures['log2_epsilon_block']:.2f} a block, 2^{figures['log2_epsilon']:.2f} over a seed's life",
            ),
        ]
    deficit = f", up to {to_text(design.seed_deficit)} of them short of uniform" if design.seed_deficit else ""
    rows.append(("Seed", f"{design.seed_bits:,} bits{deficit}"))
    if design.layout.decimation > 1:
        rows.append(("Decimation", f"one sample in {design.layout.decimation} of each channel is used"))
    if "first_output_bits" in figures:
        rows.append(("First outputs", ", ".join(map(str, figures["first_output_bits"])) + " bits"))
    if health := figures.get("health"):
        cutoffs = f"{health['repetition_cutoff']} in a row, {health['proportion_cutoff']} in {health['window']}"
        cutoffs += f", {health['frame_cutoff']} frames of all channels in a row" if "frame_cutoff" in health else ""
        rows.append(("Health cutoffs", f"{cutoffs}, at a false-alarm rate of 2^{health['log2_false_alarm']:.4g}"))
    return rows


def _hardware_rows(architecture: Architecture, figures: dict[str, Any]) -> Rows:
    design = architecture.design
    capacity = f"{bit_rate(figures['output_gbps'])} out of {bit_rate(figures['input_gbps'])} in"
    rows = [("Rate", f"{capacity}, estimated at an assumed {float(design.clock_mhz):g} MHz")]
    if design.sample_rate:
        made, arriving = bit_rate(figures["source_output_gbps"]), bit_rate(figures["source_input_gbps"])
        rows = [("Rate", f"{made} out of the instrument's {arriving}, estimated"), ("Capacity", rows[0][1])]
    slots = f" ({design.slot_align or 'right'}-aligned in slots of {design.layout.slot_bits})" * (design.layout.padded)
    packets = f", in packets of {design.packet_words:,} words" if design.packet_words else ""
    packets += f", to memory in bursts of {architecture.writer.burst_bytes:,} bytes" if architecture.writer else ""
    rows += [
        *architecture.description,
        ("Buses", f"{architecture.port_bits:,} bits in{slots}, {architecture.out_width:,} bits out{packets}"),
    ]
    if transfers := figures.get("transfers_per_second"):
        count = f"{transfers:,.0f}" if transfers >= 10 else f"{transfers:.2g}"
        rows.append(("Packets", f"{count} DMA transfers a second, estimated; --packet-words makes them fewer"))
    if (ceiling := design.target.input_ceiling_gbps) and figures["input_gbps"] > ceiling:
        rows.append(("Input ceiling", f"the chip's transceivers receive {ceiling} Gb/s at most"))
    if design.noise_power:
        rows.append(_noise_row(architecture, figures))
    if test := figures.get("known_answer"):
        rows.append(("Known answer", f"{test['blocks']:,} blocks of a test pattern in {test['clocks']:,} clocks"))
    if design.tap:
        rows.append(("Tap", f"{design.tap:,} raw samples of each channel in a snapshot, which is as secret as a key"))
    if bits := figures["input_bits_per_seed"]:
        rate = architecture.rates[0]
        if design.sample_rate:
            rate = min(rate, design.sample_rate * design.layout.frame_bits)
        rows.append(("A seed lasts", f"{_size(bits)} of input, {_duration(float(bits / rate))} at full rate"))
    note = ", which Vivado's free edition leaves out up to 2025.2" * design.target.paid
    if design.device == "generic" and not design.capacity:
        note = "; its areas and capacities are an XC7K480T's, as a yardstick"
    return [*rows, ("Device", design.device + note)]


def warn_about(architecture: Architecture, *, built: bool = False) -> None:
    design = architecture.design
    for caution in core_cautions(architecture, built=built):
        warn(caution)
    if shortages := design.target.shortages(architecture.area):
        warn(f"by estimate this does not fit the {design.device}: it runs out of {' and '.join(shortages)}")
    elif architecture.pressure > 1:
        warn(f"by estimate this fills the {design.device} beyond {design.ceiling_text}")
    arriving = (design.sample_rate or 0) * design.layout.frame_bits
    if arriving > architecture.rates[0]:
        warn(
            f"the source delivers {bit_rate(float(arriving) / 1e9, 4)}, "
            f"and this core takes only {bit_rate(float(architecture.rates[0]) / 1e9, 4)}"
        )


def describe(architecture: Architecture) -> Result:
    """The plan without its area, which `build` takes from synthesis."""
    figures = algorithm_figures(architecture.design) | hardware_figures(architecture)
    return Result(figures, algorithm_rows(architecture.design, figures) + _hardware_rows(architecture, figures))
