"""The health tests' cutoffs, and the model against a plain loop."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qrex import Design
from qrex.design.health import design_cutoffs, health_tests
from qrex.model.cutoffs import cutoffs


@pytest.mark.parametrize(
    ("entropy", "alarm", "window", "expected"),
    [(1, 30, 512, (31, 325)), (4, 20, 512, (6, 62)), (1, 20, 1024, (21, 589))],
)
def test_cutoffs(entropy, alarm, window, expected):
    found = cutoffs(Fraction(entropy), Fraction(1, 2**alarm), window)
    assert (found.repetition, found.proportion) == expected


def test_the_default_is_at_most_one_false_alarm_a_century():
    rate = design_cutoffs(Design(min_entropy=8, sample_rate="1G", health=True)).false_alarm * 10**9
    assert Fraction(1, 2) < rate * 100 * 365.25 * 86400 <= 1


@given(st.integers(0, 10**6), st.sampled_from([0.3, 0.6, 0.75]), st.integers(1, 3000))
def test_the_model_agrees_with_a_plain_loop(seed, bias, chunk):
    design = Design(sample_bits=2, min_entropy=0.6, health=True, false_alarm="2^-10")
    limits, rng = design_cutoffs(design), np.random.default_rng(seed)
    samples = np.where(rng.random(3000) < bias - 0.1, 0, rng.integers(0, 4, 3000)).astype(np.uint64)
    trip = None
    run = matches = 0
    for at, sample in enumerate(samples):
        run = run + 1 if at and sample == samples[at - 1] else 1
        matches = matches + (sample == samples[at - at % 512]) if at % 512 else 1
        if run >= limits.repetition or matches >= limits.proportion:
            trip = at
            break
    tests = health_tests(design)
    for at in range(0, len(samples), chunk):
        tests.feed(samples[at : at + chunk])
    assert (tests.alarm and tests.alarm.sample) == trip


@pytest.mark.parametrize(("entropy", "trips"), [("0.126", False), ("0.5", True)])
def test_the_ring_oscillator(captures, entropy, trips):
    design = Design(sample_bits=1, min_entropy=entropy, health=True, false_alarm="2^-20")
    tests = health_tests(design)
    tests.feed(np.fromfile(captures / "ringOsc-nist.bin", np.uint8).astype(np.uint64))
    assert (tests.alarm is not None and tests.alarm.test == "repetition count") == trips


@given(st.integers(0, 10**6), st.integers(2, 5), st.integers(1, 300))
def test_the_frame_test_agrees_with_a_plain_loop(seed, channels, chunk):
    design = Design(sample_bits=3, min_entropy=2, channels=channels, health=True, false_alarm="2^-24")
    needed, dice = 1 + -(-24 // (2 * channels)), np.random.default_rng(seed)
    assert (design_cutoffs(design).frames, design_cutoffs(design).repetition) == (needed, 13)
    samples = dice.integers(0, 8, 400 * channels).astype(np.uint64)
    # Runs that begin anywhere in a frame, and are about as long as the cutoff.
    for start in range(int(dice.integers(0, 40)), len(samples) - 60, 131):
        length = needed * channels + int(dice.integers(-channels, 2))
        samples[start : start + length] = np.resize(samples[start : start + channels], length)
    frames = samples.reshape(-1, channels).tolist()
    ends = (at for at in range(needed, len(frames) + 1) if frames[at - needed : at] == [frames[at - 1]] * needed)
    tests = health_tests(design)
    for at in range(0, len(samples), chunk):
        tests.feed(samples[at : at + chunk])
    end = next(ends, None)
    assert (tests.alarm and (tests.alarm.sample, tests.alarm.test)) == (
        end and (end * channels - 1, "repetition count")
    )
