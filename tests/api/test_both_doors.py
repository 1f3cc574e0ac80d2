"""Each rule about claims, through a command and through Python. Both must say the same, in the same words."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from detectors import noise, quantized
from scipy.io import wavfile

import qrex as api
from qrex.design.seeds import public_seed
from qrex.model.bits import pack_samples

CODES = quantized(noise(0, 100, 40_000))
SEED = public_seed("seed", 40_000)
TWELVE = 'sample_bits = 12\nmin_entropy = "7"\n'
MEASURED = TWELVE + 'noise_power = "8000:12000"\nnoise_samples = 4096\ndecimate = 2\n'


def case(verdict, words, stored=TWELVE, codes=CODES, seed=SEED, **changes):
    return pytest.param(verdict, words, stored, codes, seed, changes, id=f"{verdict}: {words}")


CHANGES = [
    case("fine", ""),
    case("fine", "", decimate=2),
    case("fine", "", MEASURED),
    case("refused", "12-bit samples, not 14-bit", sample_bits=14),
    case("refused", "a decimation by 2, not a decimation by 1", MEASURED, decimate=1),
    case("refused", "a decimation by 2, not a decimation by 4", MEASURED, decimate=4),
    case("refused", "a decimation by 2, not a decimation by 3", TWELVE + "decimate = 2", decimate=3),
    case("refused", "1 channel(s), not 2", MEASURED, channels=2),
    case("warned", "only if they are independent", channels=2),
    case("warned", "faster samples may hold less", TWELVE + 'sample_rate = "1M"', sample_rate="2M"),
    case("warned", "that were measured", MEASURED, min_entropy="7.5"),
    case("warned", "the noise is not watched", MEASURED, min_entropy=7, decimate=1),
]
DECLARATIONS = [
    case("refused", "was assumed", TWELVE + 'assumed_source = "simulated"'),
    case("fine", "", TWELVE + 'assumed_source = "simulated"', min_entropy=7),
    case("warned", "ideal ADC", 'min_entropy = "10.74"', quantized(noise(0, 3000, 40_000), 16)),
    case("refused", "is not declared", "sample_bits = 12"),
    case("refused", "only within 2^-12", matrix="32x96", epsilon="2^-40"),
    case("warned", "carries no claim", matrix="32x96"),
    case("warned", "--keep is ignored", keep=80),
]
SEEDS = [
    case("refused", "too short", seed=SEED[:20]),
    case("refused", "all zero", seed=bytes(len(SEED))),
    case("refused", "not random", seed=SEED[:8] * 1000),
    case("warned", "not random", "sample_bits = 12", seed=SEED[:8] * 1000, matrix="96x480"),
    case("refused", "independent of the source", seed=pack_samples(CODES, 12)[600:]),
]
DATA = [
    case("failed", "stuck", codes=np.append(CODES, np.full(200, 5))),
    case("failed", "repeated", codes=np.append(CODES, CODES[:9000])),
    case("failed", "most common value", min_entropy=11),
    case("fine", "", min_entropy=11, guard=False),
    case("failed", "repetition count", codes=np.append(CODES, np.full(15, 5)), health=True),
    case("failed", "start-up test", codes=CODES[:900], health=True),
    case("failed", "fell below", MEASURED, codes=np.append(CODES, quantized(noise(1, 70, 40_000)))),
    case("failed", "rails", MEASURED + 'rail_limit = "-2048:2047:9"', np.append(CODES, quantized(CODES[::-1] + 1830))),
    case("refused", "converter", adc_bits=6),
    case("warned", "noise monitor off", MEASURED, guard=False),
    case("failed", "shorter than one block", codes=CODES[:9]),
    case("refused", "out of range", codes=np.append(CODES, 5000)),
]


def by_command(qrex, line, options):
    for name, value in options.items():
        flag = name.replace("_", "-")
        line += f" --{flag}" if value is True else f" --no-{flag}" if value is False else f" --{flag} {value}"
    run = qrex(f"{line} --json")
    cautions = json.loads(run.out)["warnings"]
    return {0: "warned" if cautions else "fine", 1: "failed", 2: "refused"}[run.code], cautions, run.err


def by_python(job):
    with warnings.catch_warnings(record=True, action="always", category=api.QrexWarning) as caught:
        try:
            value, verdict, said = job(), None, ""
        except api.QrexError as error:
            failed = isinstance(error, api.CheckFailed)
            value, verdict, said = error.result if failed else None, "failed" if failed else "refused", str(error)
    cautions = [str(warning.message) for warning in caught]
    return verdict or ("warned" if cautions else "fine"), cautions, " ".join([said, *cautions]), value


@pytest.mark.parametrize(
    ("verdict", "words", "stored", "codes", "seed", "changes"), CHANGES + DECLARATIONS + SEEDS + DATA
)
def test_extraction(qrex, verdict, words, stored, codes, seed, changes):
    Path("d.toml").write_text(f"format_version = 1\n{stored}\n")
    Path("seed.bin").write_bytes(seed)
    np.save("raw", codes)
    command = by_command(qrex, "extract raw.npy --design d.toml --seed seed.bin -o out.bin", changes)
    guard = changes.pop("guard", True)
    python = by_python(lambda: api.extract(codes, api.load_design("d.toml", **changes), seed, guard=guard))
    assert (command[0], python[0], words in command[2], words in python[2]) == (verdict, verdict, True, True)
    assert command[1] == python[1]
    assert python[3] == (Path("out.bin").read_bytes() if Path("out.bin").exists() else None)


@pytest.mark.parametrize(("verdict", "words", "stored", "codes", "seed", "changes"), CHANGES + DECLARATIONS)
def test_replace_is_as_strict_as_a_flag(qrex, verdict, words, stored, codes, seed, changes):
    Path("d.toml").write_text(f"format_version = 1\n{stored}\n")
    found = by_python(lambda: api.extract(codes, api.load_design("d.toml").replace(**changes), seed))
    assert (found[0], words in found[2]) == (verdict, True)


@pytest.mark.parametrize(
    ("verdict", "words", "stored", "codes", "seed", "changes"), [DECLARATIONS[0], SEEDS[-1], *DATA[:3]]
)
def test_a_simulation_s_output(qrex, verdict, words, stored, codes, seed, changes):
    Path("d.toml").write_text(f"format_version = 1\n{stored}\n")
    Path("seed.bin").write_bytes(seed)
    np.save("raw", codes)
    changes = {**changes, "in_width": 24, "out_width": 8, "engine": "array"}
    command = by_command(qrex, "sim raw.npy --design d.toml --seed seed.bin -o out.bin --blocks 1", changes)
    python = by_python(lambda: api.simulate(api.load_design("d.toml", **changes), codes, seed, blocks=1))
    assert (command[0], python[0], words in command[2], words in python[2]) == (verdict, verdict, True, True)


def test_a_header_s_sample_rate_is_still_known_in_the_array(qrex):
    wavfile.write("raw.wav", 48_000, CODES.astype(np.int16))
    Path("seed.bin").write_bytes(SEED)
    options = {"sample_bits": 16, "min_entropy": 7, "sample_rate": "1M"}
    command = by_command(qrex, "extract raw.wav --seed seed.bin -o out.bin", options)
    python = by_python(lambda: api.extract(api.read_capture("raw.wav")[100:], api.Design(**options), SEED))
    assert command[:2] == python[:2] and "48000 samples a second" in python[2]


@pytest.mark.parametrize(
    ("verdict", "words", "on", "options"),
    [
        ("fine", "", CODES, {"penalty": 0}),
        ("warned", "ideal ADC", CODES, {}),
        ("warned", "is ignored", CODES, {"penalty": 0, "min_entropy": 9}),
        ("failed", "repeats itself", np.tile(CODES[:9000], 4), {"penalty": 0}),
        ("refused", "converter", CODES, {"penalty": 0, "adc_bits": 13}),
        ("refused", "swapped", CODES // 40, {"penalty": 0}),
        ("refused", "true range", CODES * 0.002, {"penalty": 0}),
        ("refused", "exceeds", CODES, {"penalty": 0, "adc_range": 4000}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_assessment(qrex, verdict, words, on, options):
    np.save("on", on), np.save("off", quantized(noise(1, 10, 40_000)) * (0.002 if on.dtype.kind == "f" else 1))
    command = by_command(qrex, "entropy on.npy off.npy --sample-bits 12", options)
    captures = [api.read_capture(name, sample_bits=12) for name in ("on.npy", "off.npy")]
    python = by_python(lambda: api.assess(*captures, sample_bits=12, **options))
    assert (command[0], python[0], words in command[2], words in python[2]) == (verdict, verdict, True, True)
    assert command[1] == python[1]
