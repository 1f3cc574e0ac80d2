"""Over drawn detectors, pickup, lasers, processing and lengths, no claim exceeds what a predictor leaves."""

import numpy as np
import pytest
from detectors import Detector, band, equalised, flat, high_pass, interleaved, lines, low_pass, notch

from qrex import CheckFailed, assess

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::qrex.QrexWarning")]

SAMPLES = 1 << 18


def drawn_response(rng):
    kinds = (
        flat,
        low_pass(rng.uniform(0.1, 0.6), rng.integers(1, 9)),
        notch(rng.uniform(0.05, 0.45), 0.08 * rng.uniform(0.1, 1) ** 2),
        high_pass(0.1 * rng.uniform(0.05, 1) ** 2),
    )
    return kinds[rng.integers(4)]


def drawn_detector(rng, bits, noisy_laser):
    shot = max(1, min(2 ** (bits - 1) / rng.uniform(8, 60), 400))
    pickups = (
        None,
        band(rng.uniform(0.02, 0.48), rng.uniform(0.002, 0.07), shot * rng.uniform(0.05, 1.5)),
        lines(rng.uniform(0.003, 0.2), rng.integers(1, 25), shot * rng.uniform(0.05, 1.5)),
    )
    return Detector(
        drawn_response(rng),
        shot=shot,
        electronic=max(0.2, shot * 10 ** -rng.uniform(0.2, 2)),
        bits=bits,
        samples=SAMPLES,
        seed=rng.integers(1 << 30),
        pickup=pickups[rng.integers(3)],
        intensity=noisy_laser * shot * rng.uniform(0.1, 1.5),
        intensity_response=drawn_response(rng),
    )


def assessed(captures, sample_bits, adc_bits, factor):
    """What `assess` claims with no allowance for drift or power, and its bound even if a check refuses the claim.

    `captures` maps powers to codes.
    """
    on, off, *_ = captures.values()
    sweep = {power: codes for power, codes in captures.items() if power not in (0, 1)}
    source = {"sample_bits": sample_bits, "adc_bits": adc_bits, "decimate": int(factor)}
    try:
        found = assess(on, off, sweep=sweep, penalty=0, gain_drift=0, power_tolerance=0, **source)
    except CheckFailed as refusal:
        found = refusal.result
    bound = found.study.estimate.bound
    return found.min_entropy, bound.min_entropy + bound.deductions["power_window"]


@pytest.mark.parametrize("seeds", [range(24), pytest.param(range(24, 96), marks=pytest.mark.full)], ids=str)
def test_no_claim_exceeds_what_a_predictor_leaves_or_gains_by_a_cut(seeds):
    claims, bounds = [], []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        bits, noisy_laser, processing = int(rng.integers(7, 15)), rng.random() < 0.25, seed % 3
        detector = drawn_detector(rng, bits, noisy_laser)
        captures = {power: detector.at(power) for power in (1, 0, 0.3, 0.6)[: 4 if noisy_laser else 2]}
        if processing:
            taps, converters = (1, rng.uniform(-0.4, 0.5), rng.uniform(-0.2, 0.2)), rng.choice([2, 3, 4, 8, 20])
            process = equalised(taps, bits) if processing == 1 else interleaved(converters, bits)
            captures = {power: process(codes) for power, codes in captures.items()}
        # A filter would move the entropy of skipped samples into those that are kept.
        factor = 1 if processing == 1 else rng.choice([1, 1, 2, 3])
        widths = (16, bits) if processing else (bits, None)
        (claim, whole), (cut_claim, cut) = (
            assessed({power: codes[:length] for power, codes in captures.items()}, *widths, factor)
            for length in (SAMPLES, factor << rng.integers(12, 16))
        )
        assert max(claim, cut_claim, whole, cut) <= detector.limit(factor), seed
        assert cut <= (whole and whole + 0.1), seed
        claims.append(claim)
        bounds += [whole, cut]
    assert np.count_nonzero(bounds) > len(bounds) / 2 and np.count_nonzero(claims) > len(claims) / 2
