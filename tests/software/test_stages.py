"""The noise monitor and decimation in software."""

import numpy as np
import pytest
from detectors import STRETCH, WATCHED, dying, noise, quantized
from hypothesis import given
from hypothesis import strategies as st

from qrex import Design, Extractor
from qrex.design.health import noise_rule
from qrex.design.seeds import public_seed
from qrex.model.bits import from_samples, pack, pack_padded
from qrex.model.noise import NoiseMonitor

SEED = public_seed("seed", 8192)


def packed(codes, bits=12):
    return pack(from_samples(quantized(codes, bits).ravel(), bits))


def extracted(design, data, chunk=1 << 30):
    extractor = Extractor(design, SEED, guard=False)
    output = b"".join(extractor.feed(data[at : at + chunk]) for at in range(0, len(data), chunk))
    return output + extractor.finish(), extractor


def unwatched(design):
    return design.replace(noise_power=None, noise_samples=None, health=False, hold_output=None)


@pytest.mark.slow
@given(st.integers(1, 9000), st.integers(STRETCH, 8 * STRETCH), st.booleans())
def test_a_steady_source_gives_the_same_bits(chunk, samples, health):
    design, data = Design(**WATCHED, health=health), packed(noise(0, 100, samples + 1024 * health))
    assert extracted(design, data, chunk)[0] == extracted(unwatched(design), data)[0] != b""


@pytest.mark.slow
@given(st.integers(1, 9000), st.integers(0, 7 * STRETCH), st.sampled_from([0, 10, 60, 160]), st.booleans())
def test_no_bit_comes_from_after_the_laser_changed(chunk, at, after, health):
    design, data = Design(**WATCHED, health=health), packed(dying(at, after=after))
    output, extractor = extracted(design, data, chunk)
    assert extractor.alarm
    assert at - 2 * STRETCH - 8 <= 8 * extractor.blocks <= at
    assert extracted(unwatched(design), data)[0].startswith(output)
    assert output == extracted(design, data)[0]


def test_an_offset_does_not_pass_for_noise():
    design = Design(**WATCHED)
    assert extracted(design, packed(noise(0, 10, 4096) + 100 + 140 * np.sin(np.arange(4096) / 50)))[0] == b""
    assert extracted(design, packed(noise(0, 100, 4096) + 900))[1].alarm is None


def test_the_end_of_the_input_is_judged_too():
    _, extractor = extracted(Design(**WATCHED), packed(dying(4 * STRETCH + 100, 4 * STRETCH + 400)))
    assert ("fell below" in extractor.alarm, extractor.blocks) == (True, 3 * STRETCH // 8)


@pytest.mark.parametrize("bits", [4, 8, 12, 16, 24])
@pytest.mark.parametrize("share", [1 / 12, 1 / 100])
def test_the_window_is_in_codes_squared(bits, share):
    spread = max(1, 2**bits * share)
    codes = quantized(noise(0, spread, 1 << 16), bits)
    for low, high, trips in ((0.95, 1.05, False), (1.03, 1.2, True), (0.8, 0.97, True)):
        window = [(round(low * codes.var(), 3), round(high * codes.var(), 3))]
        monitor = NoiseMonitor(
            noise_rule(Design(matrix="1x2", sample_bits=bits, noise_power=window, noise_samples=1 << 16), None)
        )
        monitor.feed((codes % 2**bits).astype(np.uint64))
        assert bool(monitor.alarm) == trips


@given(st.integers(1, 16), st.integers(1, 3), st.integers(1, 9), st.integers(1, 200), st.integers(0, 900))
def test_decimation_keeps_every_kth_sample_of_each_channel(bits, channels, factor, chunk, frames):
    codes = np.random.default_rng(frames).integers(0, 2**bits, (8 * (frames // 8), channels))
    design = Design(matrix="8x13", sample_bits=bits, channels=channels)
    kept = from_samples(codes[::factor].ravel(), bits)
    expected = Extractor(design, SEED).feed(pack_padded(kept), len(kept))
    assert extracted(design.replace(decimate=factor), pack(from_samples(codes.ravel(), bits)), chunk)[0] == expected
