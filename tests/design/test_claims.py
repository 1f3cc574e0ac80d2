"""Options and seeds that contradict a claim, each beside an honest twin that must pass."""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from qrex import Design, Extractor, QrexError
from qrex.design.seed_flaws import seed_flaw
from qrex.design.seeds import public_bits, public_seed
from qrex.model.bits import pack, unpack
from qrex.model.homodyne import SimulatedHomodyne

SEED = public_seed("seed", 8192)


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


@pytest.mark.slow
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
    of_the_claim = [
        warning for warning in figures["warnings"] if not warning.startswith(("AXI4-Stream", "--health sees"))
    ]
    assert (run.code, len(of_the_claim)) == {"refused": (2, 0), "warned": (0, 1), "fine": (0, 0)}[outcome], run.err
    assert words in run.err
    assert words in " ".join([figures.get("error", ""), *figures["warnings"]])


def test_the_api_keeps_no_claim_for_other_samples():
    with pytest.raises(QrexError, match="16-bit samples, not 12"):
        Design.paper(sample_bits=12)
    assert Design.paper(sample_bits=12, min_entropy=7).replace(lanes=2).min_entropy == 7


@pytest.mark.slow
@pytest.mark.parametrize(
    "making", ["generate --sample-bits 16 --lanes 1 --in-width 16 -o .", "entropy --simulated -o design.toml"]
)
def test_an_assumed_min_entropy_is_not_extracted_under(qrex, making):
    np.save("raw", SimulatedHomodyne().capture(600_000))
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
