"""Data, seeds and options that contradict a claim, each beside an honest twin that must pass."""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from detectors import gaussian_entropy, noise, quantized
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from qrex import Design, Extractor, QrexError
from qrex.design.seeds import public_bits, public_seed
from qrex.entropy.guard import Guard
from qrex.entropy.seed_flaws import seed_flaw
from qrex.errors import CheckFailed
from qrex.model.bits import from_samples, pack, unpack
from qrex.model.homodyne import SimulatedHomodyne

SEED = public_seed("seed", 8192)
COUNT = 1 << 17
TIME = np.arange(COUNT)
UNIFORM = np.random.default_rng(0).integers(0, 1 << 16, COUNT)
GAUSSIAN = quantized(noise(0, 100, COUNT))
SMOOTH = quantized(signal.lfilter([1], [1, -1.6, 0.8], noise(1, 20, COUNT)))
STICKY = np.cumsum(np.random.default_rng(2).random(COUNT) < 0.2) % 2
#: Each bit is mostly the XOR of the next two, which no linear predictor sees.
LAGGED = np.zeros(30_000, int)
for at, flipped in reversed(list(enumerate(np.random.default_rng(3).random(len(LAGGED) - 2) < 0.2))):
    LAGGED[at] = LAGGED[at + 1] ^ LAGGED[at + 2] ^ flipped


def twice(codes, length):
    return np.repeat(codes[: len(codes) // length * length].reshape(-1, length), 2, axis=0).ravel()


def verdict(codes, bits, entropy, channels=1, chunk=1 << 22):
    guard, data = (
        Guard(sample_bits=bits, channels=channels, min_entropy=entropy),
        pack(from_samples(np.ravel(codes), bits)),
    )
    try:
        for at in range(0, len(data), chunk):
            guard.check(data[at : at + chunk])
        guard.finish()
    except CheckFailed as error:
        return str(error)
    return "passed"


@pytest.mark.parametrize(
    ("codes", "bits", "entropy", "channels", "finding"),
    [
        (TIME[:60_000], 16, 16, 1, "guesses"),
        (TIME[:3000] * 12345, 16, 8, 1, "usual step"),
        (UNIFORM, 16, 16, 1, "passed"),
        (quantized(30_000 * np.sin(0.1234 * TIME[:30_000]), 16), 16, 8, 1, "linear predictor"),
        (SMOOTH, 12, 7, 1, "linear predictor"),
        (SMOOTH + 2048, 12, 7, 1, "linear predictor"),
        (SMOOTH, 12, gaussian_entropy(20), 1, "passed"),
        (GAUSSIAN, 12, gaussian_entropy(100), 1, "passed"),
        (STICKY, 1, 0.5, 1, "guesses"),
        (STICKY, 1, -np.log2(0.8), 1, "passed"),
        (LAGGED, 1, 0.45, 1, "Markov"),
        (np.column_stack((GAUSSIAN, GAUSSIAN)), 12, 7, 2, "guesses"),
        (np.column_stack((GAUSSIAN, -np.roll(GAUSSIAN, 3))), 12, 7, 2, "guesses"),
        (np.column_stack((GAUSSIAN, GAUSSIAN[::-1])), 12, 7.9, 2, "passed"),
        (twice(GAUSSIAN, 1001), 12, 7, 1, "repeated"),
        (twice(UNIFORM, 65_536), 16, 7, 1, "repeated"),
        (np.insert(GAUSSIAN, 70_001, GAUSSIAN[100:140]), 12, 7, 1, "repeated"),
    ],
)
@pytest.mark.parametrize("chunk", [4099, 1 << 22])
def test_the_guard(codes, bits, entropy, channels, finding, chunk):
    assert finding in verdict(codes, bits, entropy, channels, chunk)


@pytest.mark.parametrize("chunk", [65_536, 1 << 22])
@pytest.mark.parametrize("fault", ["none", "repeat", "sine"])
def test_the_guard_sees_far_into_a_stream(fault, chunk):
    codes = quantized(noise(0, 3000, 6_000_000), 16)
    if fault == "repeat":
        codes[5_100_000:5_130_000] = codes[1_300_001:1_330_001]
    if fault == "sine":
        codes[5_000_000:] = quantized(30_000 * np.sin(0.1234 * np.arange(1_000_000)) + noise(1, 2, 1_000_000), 16)
    assert {"none": "passed", "repeat": "repeated", "sine": "guesses"}[fault] in verdict(codes, 16, 12, chunk=chunk)


@settings(max_examples=25)
@given(st.integers(1, 12), st.floats(0, 0.97), st.integers(1, 3))
def test_an_honest_source_passes_at_its_true_entropy(bits, bias, channels):
    dice = np.random.default_rng(bits)
    codes = np.where(dice.random(60_000) < bias, 1, dice.integers(0, 2**bits, 60_000))
    assert verdict(codes, bits, -np.log2(bias + (1 - bias) / 2**bits), channels) == "passed"


@pytest.mark.parametrize(("entropy", "passes"), [(0.126, True), (0.95, False)])
def test_the_ring_oscillator(captures, entropy, passes):
    assert (verdict(np.fromfile(captures / "ringOsc-nist.bin", np.uint8), 1, entropy) == "passed") == passes


@pytest.fixture
def files(qrex):
    np.save("raw", GAUSSIAN)
    np.save("twice", twice(GAUSSIAN, 4096))
    Path("seed.bin").write_bytes(SEED)


SOURCE = "--sample-bits 12 --min-entropy 7 --epsilon 2^-8 --samples 2^20"


def test_sim_applies_the_guard_to_what_it_writes(qrex, files):
    line = f"sim twice.npy {SOURCE} --lanes 1 --engine array --blocks 4"
    run = qrex(f"{line} -o out.bin")
    assert (run.code, "repeated" in run.err, Path("out.bin").exists()) == (1, True, False)
    assert (
        qrex(line).code
        == qrex(f"{line} -o out.bin --no-guard").code
        == qrex(line.replace("twice", "raw") + " -o b.bin").code
        == 0
    )


def test_build_fails_on_data_that_refutes_its_claim(qrex, files):
    np.save("stuck", np.concatenate((GAUSSIAN, np.full(500, 7))))
    run = qrex(
        "build stuck.npy --sample-bits 12 --min-entropy 7 --epsilon 0.5 --samples 64 --lanes 1 --engine array -o core"
    )
    assert (run.code, "unfounded" in run.err) == (1, True)
    assert "stuck" in json.loads(Path("core/summary.json").read_text())["guard"]
    assert "unfounded" in Path("core/report.html").read_text()


def bits_of(data):
    return unpack(data)[:662]


WORTHLESS = {
    "all ones": b"\xff" * 83,
    "the integer 42": (42).to_bytes(83, "little"),
    "a short key repeated": SEED[:4] * 21,
    "a long key repeated": SEED[:45] * 2,
    "padded with zeros": SEED[:64] + bytes(19),
    "a shift register": pack(signal.max_len_seq(31, length=664)[0].astype(np.uint8)[::-1]),
    "text": SEED.hex().encode()[:83],
    "biased": bytes(a & b for a, b in zip(SEED[:83], SEED[83:], strict=False)),
}


@pytest.mark.parametrize("name", WORTHLESS)
def test_a_worthless_seed_is_refused_with_a_claim_and_warned_of_without(qrex, name):
    Path("raw.bin").write_bytes(public_seed("raw", 80_000))
    Path("seed.bin").write_bytes(WORTHLESS[name])
    line = "extract raw.bin --seed seed.bin --seed-format packed -o out.bin --json"
    run = qrex(f"{line} --preset paper")
    assert (run.code, "not random" in run.err, Path("out.bin").exists()) == (2, True, False)
    assert "not random" in qrex(f"{line} --matrix 167x496").json["warnings"][0]
    assert qrex("generate --engine fixed --seed seed.bin --seed-format packed -o core").code == 2
    with pytest.raises(QrexError, match="not random"):
        Extractor(Design.paper(), WORTHLESS[name])


@pytest.mark.parametrize("length", [1, 9, 64, 130, 662, 5000, 300_000])
def test_uniform_seeds_pass(length):
    assert not any(seed_flaw(public_bits(f"seed {number}", length)) for number in range(3 if length > 5000 else 100))


@pytest.mark.parametrize("seed", ["raw.bin", "copy.bin", "part.bin"])
def test_the_capture_is_not_its_own_seed(qrex, seed):
    raw = public_seed("raw", 80_000)
    for name, data in (("raw.bin", raw), ("copy.bin", raw), ("part.bin", raw[1000:1083])):
        Path(name).write_bytes(data)
    run = qrex(f"extract raw.bin --seed {seed} -o out.bin --preset paper")
    assert (run.code, "independent of the source" in run.err, Path("out.bin").exists()) == (2, True, False)
    assert (
        "independent" in qrex(f"extract raw.bin --seed {seed} -o out.bin --matrix 167x496 --json").json["warnings"][0]
    )


@pytest.mark.parametrize(
    "array",
    [
        unpack(SEED),
        unpack(SEED).astype(bool),
        unpack(SEED).astype(int),
        unpack(SEED).astype(float),
        np.frombuffer(SEED, np.uint8),
        np.frombuffer(SEED, np.uint8).astype(int),
        np.frombuffer(SEED, "<u4").astype(">u4"),
    ],
    ids=lambda array: f"{array.dtype}x{len(array)}",
)
def test_a_seed_in_an_array_is_its_values(qrex, files, array):
    np.save("seed", array)
    qrex(f"extract raw.npy {SOURCE} --seed seed.bin -o a.bin")
    assert qrex(f"extract raw.npy {SOURCE} --seed seed.npy -o b.bin").code == 0
    assert Path("a.bin").read_bytes() == Path("b.bin").read_bytes()


def test_an_array_that_is_no_seed_is_refused(qrex, files):
    np.save("floats", noise(0, 1, 1000))
    assert "neither bits nor bytes" in qrex(f"extract raw.npy {SOURCE} --seed floats.npy -o a.bin").err
    assert "header is no seed" in qrex(f"extract raw.npy {SOURCE} --seed floats.npy --seed-format packed -o a.bin").err
    assert len(np.load("new.npy") if qrex("seed -o new.npy").code == 0 else []) == 662


def test_each_missing_bit_of_the_seed_doubles_the_error():
    uniform, short = (Design.paper(block_samples=40, seed_deficit=bits) for bits in (0, "7.5"))
    assert short.sizes.log2_epsilon == uniform.sizes.log2_epsilon + Fraction("7.5")
    assert Design.paper(sizing="tight", block_samples=31, seed_deficit=5).rows == 170
    assert Design.paper(seed_deficit=40).sizes.log2_epsilon <= -30
    with pytest.raises(QrexError, match="uniform seed"):
        Design.paper(extractor="neq", seed_deficit=1)
    biased = WORTHLESS["biased"] + SEED
    assert (seed_flaw(bits_of(biased)) is None, seed_flaw(bits_of(biased), 100) is None) == (False, True)


_FILES = {
    "twelve.toml": 'sample_bits = 12\nmin_entropy = "7.5"\nsample_rate = "100M"',
    "measured.toml": 'sample_bits = 12\nmin_entropy = "7.5"\nnoise_power = "8000:12000"\ndecimate = 2',
    "pinned.toml": 'sample_bits = 12\nmin_entropy = "7.5"\nsample_rate = "100M"\nblock_samples = 100',
}


@pytest.mark.parametrize(
    ("options", "outcome", "words"),
    [
        ("--design twelve.toml --sample-bits 8", "refused", "is for 12-bit samples, not 8-bit"),
        ("--design twelve.toml --sample-bits 8 --min-entropy 4", "fine", ""),
        ("--design twelve.toml --sample-bits 12", "fine", ""),
        ("--design twelve.toml --channels 2", "warned", "independent"),
        ("--design twelve.toml --sample-rate 200M", "warned", "faster samples"),
        ("--design twelve.toml --decimate 2", "fine", ""),
        ("--design measured.toml --channels 2", "refused", "run `qrex entropy` again"),
        ("--design measured.toml --decimate 1", "refused", "a decimation by 2"),
        ("--design measured.toml --min-entropy 9", "warned", "that were measured"),
        ("--design measured.toml --sample-bits 8 --min-entropy 4", "warned", "not watched"),
        ("--preset paper --sample-bits 12", "refused", "for 16-bit samples"),
        ("--matrix 400x496 --min-entropy 8 --epsilon 2^-60", "refused", "400 rows exceed the 248 bits"),
        ("--matrix 200x496 --min-entropy 8 --epsilon 2^-60", "refused", "only within 2^-24"),
        ("--matrix 200x496 --min-entropy 8", "warned", "no claim"),
        ("--matrix 100x496 --min-entropy 8", "fine", ""),
        ("--matrix 100x496 --samples 1000", "warned", "nothing follows from --samples"),
        ("--preset paper --extractor neq --samples 1000", "warned", "nothing follows from --samples"),
        ("--design pinned.toml --keep 95", "warned", "--keep is ignored"),
        ("--preset paper --keep 95", "warned", "--keep is ignored"),
        ("--design twelve.toml --keep 80", "fine", ""),
        ("--sample-bits 2 --min-entropy 0.05 --health --in-width 8", "warned", "can never trip"),
        ("--sample-bits 2 --min-entropy 1 --health --in-width 8", "fine", ""),
        ("--sample-bits 16", "warned", "paper's ideal ADC"),
        ("--preset paper --hold-output --health", "refused", "window"),
    ],
)
def test_options_keep_no_claim_that_has_stopped_applying(qrex, options, outcome, words):
    for name, text in _FILES.items():
        Path(name).write_text(f"format_version = 1\n[source]\n{text}\n")
    run = qrex(f"plan {options} --json")
    figures = json.loads(run.out)
    of_the_claim = [warning for warning in figures["warnings"] if not warning.startswith("AXI4-Stream")]
    assert (run.code, len(of_the_claim)) == {"refused": (2, 0), "warned": (0, 1), "fine": (0, 0)}[outcome], run.err
    assert words in run.err
    assert words in " ".join([figures.get("error", ""), *figures["warnings"]])


def test_the_api_keeps_no_claim_for_other_samples():
    with pytest.raises(QrexError, match="16-bit samples, not 12"):
        Design.paper(sample_bits=12)
    assert Design.paper(sample_bits=12, min_entropy=7).replace(lanes=2).min_entropy == 7


@pytest.mark.parametrize(
    "making", ["generate --sample-bits 16 --lanes 1 --in-width 16 -o .", "entropy --simulated -o design.toml"]
)
def test_an_assumed_min_entropy_is_not_extracted_under(qrex, making):
    np.save("raw", SimulatedHomodyne().capture(200_000))
    assert qrex(making).code == qrex("seed --design design.toml --min-entropy 3 -o seed.bin").code == 0
    line = "extract raw.npy --design design.toml --seed seed.bin -o out.bin"
    run = qrex(line)
    assert (run.code, "was assumed" in run.err, Path("out.bin").exists()) == (2, True, False)
    assert qrex(f"{line} --min-entropy 3 --json").json["warnings"] == []


def test_an_old_file_with_the_paper_s_figure_gets_a_warning(qrex):
    Path("d.toml").write_text('format_version = 1\nsample_bits = 16\nmin_entropy = "10.74"\n')
    Path("raw.bin").write_bytes(public_seed("raw", 8000))
    Path("seed.bin").write_bytes(SEED)
    assert "ideal ADC" in qrex("extract raw.bin --design d.toml --seed seed.bin -o out.bin --json").json["warnings"][0]
