"""Design options that contradict each other. `design` is a `Design` whose fields have been read."""

from fractions import Fraction
from typing import Any

from qrex.design.seeds import seed_bits
from qrex.devices.catalog import FAMILIES
from qrex.errors import QrexError
from qrex.model.exact import to_text
from qrex.model.noise import most_wrapped_power


def check_design(design: Any) -> None:
    for check in (
        _check_source,
        _check_converter,
        _check_noise,
        _check_algorithm,
        _check_seed,
        _check_buses,
        _check_target,
    ):
        check(design)


def check_converter(sample_bits: int, adc_bits: int | None) -> None:
    if adc_bits and adc_bits > sample_bits:
        raise QrexError(f"a converter of {adc_bits} bits does not fit samples of {sample_bits}; check --sample-bits")


def _check_converter(design: Any) -> None:
    check_converter(design.sample_bits, bits := design.adc_bits)
    if bits and design.min_entropy and design.min_entropy > bits:
        raise QrexError(f"min-entropy {to_text(design.min_entropy)} exceeds the {bits} bits of the converter")
    if bits and design.matrix and design.rows * design.sample_bits > bits * design.columns:
        raise QrexError(
            f"{design.rows} rows exceed the {bits * design.columns // design.sample_bits} bits that a {bits}-bit "
            f"converter puts into {design.columns} columns; use fewer rows"
        )


def _check_source(design: Any) -> None:
    if design.min_entropy is None:
        if design.matrix is None:
            raise QrexError("the source is not declared: give a min-entropy, or a matrix for no security claim")
        if design.health:
            raise QrexError("the health tests' cutoffs follow from the source: give --min-entropy")
    elif design.min_entropy > design.sample_bits:
        raise QrexError(f"min-entropy {to_text(design.min_entropy)} exceeds the {design.sample_bits} bits of a sample")
    elif design.min_entropy < Fraction(1, 1000):
        raise QrexError(f"min-entropy {to_text(design.min_entropy)} leaves no output bits; the least is 0.001")
    if design.lifetime and not design.sample_rate:
        raise QrexError("a lifetime counts samples only with --sample-rate; give that, or --samples instead")
    if design.lifetime and design.samples:
        raise QrexError("--lifetime and --samples both set a seed's life; give one")
    if design.false_alarm and not design.health:
        raise QrexError("--false-alarm sets the health tests' cutoffs; add --health")


def _check_noise(design: Any) -> None:
    if design.noise_power is None:
        if design.noise_samples or design.hold_output or design.rail_limit:
            raise QrexError(
                "--noise-samples, --rail-limit and --hold-output need a window for the noise power; "
                "`qrex entropy CAPTURE --source declared --min-entropy H -o FILE` fits one to a capture of your source"
            )
        return
    if len(design.noise_power) != design.channels:
        raise QrexError(
            f"noise-power has {len(design.noise_power)} windows for {design.channels} channels; give one each"
        )
    low, high = map(max, zip(*design.noise_power, strict=True))
    if low > Fraction(4**design.sample_bits, 2) or high > 4**design.sample_bits:
        raise QrexError(f"noise-power is more than {design.sample_bits}-bit samples can show; check --sample-bits")
    if low > (most := most_wrapped_power(design.sample_bits)) and not design.rail_limit:
        raise QrexError(
            f"noise-power begins above {float(most):.4g}, and the monitor can measure {design.sample_bits}-bit samples "
            "that loud only if it knows whether they are signed. Check --sample-bits, or give --rail-limit, which "
            "tells it; `qrex entropy -o` stores both"
        )
    if design.rail_limit and len(design.rail_limit) != design.channels:
        raise QrexError(f"rail-limit has {len(design.rail_limit)} limits for {design.channels} channels; give one each")
    if any(limit.high - limit.low >= 2**design.sample_bits for limit in design.rail_limit or ()):
        raise QrexError(
            f"rail-limit has rails further apart than {design.sample_bits}-bit samples reach; check --sample-bits"
        )
    if design.hold_output and not design.health:
        raise QrexError("--hold-output waits for the core's noise monitor; add --health")


def _check_algorithm(design: Any) -> None:
    if design.extractor == "neq" and design.seed_deficit:
        raise QrexError("neq hashes its seed into later ones, so it needs a uniform seed; --seed-deficit is for eq")
    if design.extractor == "neq" and design.matrix:
        raise QrexError("neq's blocks grow, so --matrix cannot size them; give --min-entropy")
    if design.extractor == "neq" and design.known_answer:
        raise QrexError(
            "--known-answer needs --extractor eq: neq feeds its output back into its seed, so a test pattern would "
            "change the seed and every later bit"
        )
    if design.extractor == "neq" and design.tap:
        raise QrexError(
            "--tap needs --extractor eq: it takes whole blocks away from the hash, and neq cannot leave out a block"
        )
    if design.extractor == "eq" and (design.max_block_samples or design.growth != 1):
        raise QrexError("--growth and --max-block-samples describe growing blocks; add --extractor neq")
    if design.matrix and (design.block_samples or design.sizing == "tight"):
        raise QrexError("--matrix sets the size outright; leave out --block-samples and --sizing")
    _ = design.sizes
    if design.matrix and design.min_entropy and design.rows > design.block_entropy:
        raise QrexError(
            f"{design.rows} rows exceed the {float(design.block_entropy):g} bits of min-entropy in {design.columns} "
            "columns; use fewer rows, or leave out --matrix and let qrex size the block"
        )


def _check_seed(design: Any) -> None:
    if design.fixed_seed is not None:
        if design.engine != "fixed":
            raise QrexError(f"a built-in seed needs engine fixed, not {design.engine}; add --engine fixed")
        seed_bits(design.fixed_seed, design.seed_bits)


def _check_buses(design: Any) -> None:
    if design.memory_writer and design.packet_words:
        raise QrexError("--memory-writer takes the place of m_axis, and has no packets; leave out --packet-words")
    if design.slot_align and not (design.slot_bits or design.dma):
        raise QrexError("--slot-align says where a sample is in its slot; give --slot-bits")
    if design.layout.slot_bits < design.sample_bits:
        raise QrexError(
            f"a sample of {design.sample_bits} bits does not fit a slot of {design.layout.slot_bits}; raise --slot-bits"
        )
    if design.slot_bits and design.in_width and design.in_width % design.layout.slot_bits:
        raise QrexError(
            f"in-width {design.in_width} is no whole number of {design.layout.slot_bits}-bit slots; "
            "it counts the padding too"
        )


def _check_target(design: Any) -> None:
    if bool(design.family) != bool(design.capacity):
        raise QrexError(f"a declared part needs both its family ({', '.join(FAMILIES)}) and its capacity")
    if design.capacity and design.capacity[1] > design.capacity[0]:
        raise QrexError(
            "the capacity has more LUTs usable as RAM than LUTs; the order is LUTs, RAM, flip-flops, RAMB36"
        )
