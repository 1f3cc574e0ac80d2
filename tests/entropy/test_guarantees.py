"""What never leaves: a block in which every channel is constant, and the second copy of a long repeat."""

import warnings
from math import log2
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qrex import CheckFailed, Design, Extractor, QrexWarning, estimate
from qrex.design.health import design_cutoffs, fewest_whole_frames
from qrex.design.seeds import public_seed
from qrex.entropy import replays
from qrex.entropy.guard import Guard
from qrex.entropy.replays import REACH_BYTES, SURE_BYTES, ReplayFinder
from qrex.entropy.searches import Searches
from qrex.model.bits import pack_samples
from qrex.software.catalog import Machine

SEED = public_seed("seed", 1 << 17)
MIB = 1 << 20
pytestmark = pytest.mark.filterwarnings("ignore:--health sees a source that is stuck")


def uniform(dice, bits, count):
    return dice.integers(0, 2**bits, count, np.uint64)


def packed(codes, bits):
    return pack_samples(codes, bits)[: len(codes) * bits // 8]


def pieces(data, dice):
    cuts = sorted(dice.integers(0, len(data), dice.integers(0, 12)).tolist() + [len(data) // 2 + at for at in range(3)])
    return [data[start:end] for start, end in zip([0, *cuts], [*cuts, len(data)], strict=True)]


def released(design, data, dice):
    """The samples whose output left, and the alarm."""
    extractor = Extractor(design, SEED, guard=True)
    try:
        for piece in pieces(data, dice):
            extractor.feed(piece)
        extractor.finish()
    except CheckFailed:
        assert extractor.alarm
    return extractor.blocks * design.sizes.block_samples * bool(extractor.output_bits), extractor.alarm


class Replays(Searches):
    """The search for replays alone, with no other that could find them first."""

    def __init__(self, entropy, loops):
        self.finder, blind = (
            ReplayFinder(min_entropy=entropy, entropy=125, loops=loops),
            SimpleNamespace(span=0, doubt=0),
        )
        blind.period, blind.search = 1, lambda *_: None
        super().__init__(blind, blind, self.finder, loops)


def finding(data, bits, entropy, kernel="auto"):
    loops = Machine.of(kernel).loops(Design(sample_bits=bits, min_entropy=bits / 2))
    guard = Guard(sample_bits=bits, channels=1, min_entropy=entropy, loops=loops)
    try:
        guard.check(data)
        guard.finish()
    except CheckFailed as error:
        return str(error)
    return "passed"


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["none", "drop-out", "replay", "doubled words"])
@settings(max_examples=8)
@given(st.sampled_from([1, 3, 8, 12, 14, 16, 24, 32, 40]), st.sampled_from([1, 2, 3, 16]), st.integers(0, 10**6))
def test_faults_spliced_into_an_honest_stream(fault, bits, channels, seed):
    dice = np.random.default_rng(seed)
    options = {"sample_bits": bits, "channels": channels, "min_entropy": round(0.9 * bits, 1), "health": True}
    block = Design(**options).sizes.block_samples + 3 * channels + int(dice.integers(0, 9))
    design, codes = Design(**options, block_samples=block), uniform(dice, bits, 8 * 1_300_000 // bits)
    # The guard vouches for a stream at 512 KiB and again just after 1 MiB, so faults near there are the hardest.
    start = 8 * int(dice.choice([0.45 * MIB, 0.95 * MIB]) + dice.integers(0, 100_000)) // bits
    if fault == "drop-out":
        start -= start % block
        codes[start : start + block] = np.resize(uniform(dice, bits, channels), block)
    if fault == "replay":
        length, distance = -(-8 * SURE_BYTES // bits), int(start ** dice.uniform(0.3, 1))
        codes[start : start + length] = np.resize(codes[start - distance : start], length)
    data = packed(codes, bits)
    if fault == "doubled words":
        at, word = start * bits // 8 % (MIB // 2) + MIB // 4, f"V{dice.choice([4, 8, 16])}"
        data = data[:at] + np.repeat(np.frombuffer(data[at : at + MIB // 2], word), 2).tobytes()
    samples, alarm = released(design, data, dice)
    if fault == "none":
        assert (alarm, samples) == (None, 8 * len(data) // bits // block * block)
    else:
        assert alarm and (fault == "doubled words" or samples <= start)


@pytest.mark.parametrize("kernel", ["auto", "numpy"])
@settings(max_examples=25)
@given(st.sampled_from([1, 2, 7, 8, 14, 16, 33, 64]), st.sampled_from([0.9, 0.3, 0.01]), st.integers(0, 10**6))
def test_a_replay_is_found_in_time_wherever_the_stream_is_cut(kernel, bits, share, seed):
    """Distances that are multiples of the anchors' spacing take a way of their own, so half of them are."""
    dice, loops = np.random.default_rng(seed), Machine.of(kernel).loops(Design(sample_bits=bits, min_entropy=bits / 2))
    whole, cut = (Replays(share * bits, loops) for _ in range(2))
    length, spacing = -(-8 * SURE_BYTES // bits), whole.finder._plan.spacing
    start = length + int(dice.integers(0, length))
    distance = max(1, int(start ** dice.random()))
    distance = max(spacing, distance - distance % spacing) if seed % 2 else distance
    codes = uniform(dice, bits, start + length + 8)
    codes[start : start + length] = np.resize(codes[start - distance : start], length)
    found = whole.feed(data := packed(codes, bits))
    assert whole.doubt <= SURE_BYTES and found.known <= start * bits // 8 + whole.doubt
    assert found.second >= (start - 64) * bits // 8
    assert next(filter(None, map(cut.feed, pieces(data, dice)))) == found


@pytest.mark.parametrize("kernel", ["auto", "numpy"])
@pytest.mark.parametrize("bits", [8, 14])
def test_nothing_within_the_reach_is_forgotten_as_the_tables_turn_over(kernel, bits, monkeypatch):
    monkeypatch.setattr(replays, "REACH_BYTES", MIB // 4)
    dice, loops = np.random.default_rng(bits), Machine.of(kernel).loops(Design(sample_bits=bits, min_entropy=bits / 2))
    length, reach, honest = -(-8 * SURE_BYTES // bits), 2 * MIB // bits, uniform(dice, bits, 48 * MIB // bits)
    for start in dice.integers(40 * MIB // bits, len(honest) - length, 3).tolist():
        finder, codes = Replays(6, loops), honest.copy()
        codes[start : start + length] = honest[start - reach :][:length]
        data = packed(codes, bits)
        found = next(filter(None, (finder.feed(data[at : at + 99_999]) for at in range(0, len(data), 99_999))))
        assert start * bits // 8 <= found.second < found.known <= start * bits // 8 + SURE_BYTES


@pytest.mark.slow
def test_a_replay_at_the_full_reach():
    codes = np.random.default_rng(0).integers(0, 1 << 14, 42_000_000, np.uint16)
    distance, length = 8 * REACH_BYTES // 14 | 1, 8 * SURE_BYTES // 14 + 1
    codes[distance + 3_000_000 :][:length] = codes[3_000_000:][:length]
    assert "is repeated" in finding(packed(codes, 14), 14, 12)


@pytest.mark.parametrize("start", range(700_000, 765_536, 13_001))
def test_a_replay_that_a_dead_laser_follows(start):
    """The monitor withholds the replay's end from the guard. Its distance is odd, so no landmark shows its start."""
    design = Design(sample_bits=14, min_entropy=8, noise_power="130000:195000", noise_samples=1 << 15)
    dice, length = np.random.default_rng(start), 8 * SURE_BYTES // 14 + 1
    codes = dice.normal(0, 400, 900_000).round().astype(int)
    codes[start : start + length] = codes[start - 300_001 :][:length]
    codes[start + length :] //= 20
    samples, alarm = released(design, packed(codes, 14), dice)
    assert alarm and 0 < samples <= start


@pytest.mark.parametrize("kernel", ["auto", "numpy"])
def test_landmarks_still_find_a_shorter_replay(kernel):
    data = bytearray(np.random.default_rng(0).bytes(MIB))
    data[900_001:920_001] = data[600_000:620_000]
    assert "is repeated" in finding(bytes(data), 8, 6, kernel)


@pytest.mark.parametrize("word", [1, 2, 4, 8])
@pytest.mark.parametrize("bits", [1, 2, 8, 12, 14, 24, 32, 48, 61, 64])
def test_words_that_are_read_twice(bits, word):
    data = np.random.default_rng(bits).bytes(8192)
    doubled = np.repeat(np.frombuffer(data, f"V{word}"), 2).tobytes()
    entropy = max(0.9 * bits, bits - 2)
    assert (finding(data, bits, entropy), finding(doubled, bits, entropy) != "passed") == ("passed", True)


def test_samples_that_come_again_at_a_lag():
    codes = uniform(np.random.default_rng(0), 40, 5000)
    codes[:-101:7] = codes[101::7]
    assert "the sample 101 later" in finding(packed(codes, 40), 40, 30)


@pytest.mark.parametrize("offset", ["none", "middle", "top"])
@pytest.mark.parametrize("noisy_bits", [6, 20, 31])
@pytest.mark.parametrize("bits", [32, 53, 54, 60, 64])
def test_an_honest_wide_source_passes_and_a_wide_ramp_does_not(bits, noisy_bits, offset):
    base = np.uint64({"none": 0, "middle": 2 ** (bits - 1) - 9, "top": 2**bits - 2**31}[offset])
    assert (
        finding(packed(base + uniform(np.random.default_rng(0), noisy_bits, 4000), bits), bits, noisy_bits) == "passed"
    )
    assert "guesses" in finding(packed(base + np.arange(4000, dtype=np.uint64) * 77, bits), bits, noisy_bits)


@given(st.integers(1, 16), st.integers(1, 9), st.integers(8, 200))
def test_the_whole_frames_of_a_block_are_counted_rightly(channels, bits, columns):
    frame = channels * bits
    frames = [(start + columns) // frame + -start // frame for start in range(0, frame * columns, columns)]
    assert fewest_whole_frames(Design(sample_bits=bits, channels=channels, matrix=(1, columns))) == max(0, min(frames))


@pytest.mark.parametrize(("samples", "too_short"), [(32, False), (45, True), (46, False), (47, False), (16, True)])
def test_a_block_too_short_to_tell_draws_a_warning(samples, too_short):
    design = Design(
        sample_bits=8, min_entropy=6, channels=16, matrix=(8, 8 * samples), health=True, false_alarm="2^-60"
    )
    assert design_cutoffs(design).frames == 2 == 1 + np.ceil(-log2(design.false_alarm) / (16 * 6))
    with warnings.catch_warnings(record=True, action="always", category=QrexWarning) as caught:
        estimate(design)
    assert any("too short" in str(warning.message) for warning in caught) == too_short
