"""Detectors that look like the model and hold less, and careful measurements that must not be punished."""

from math import log2

import numpy as np
import pytest
from detectors import gaussian_entropy, noise, quantized

import qrex

SAMPLES = 1 << 20


def claim(on, off, **options):
    return qrex.assess(on, off, sample_bits=12, penalty=0, **options)


def light(power, label, *, shot=100, driver=0, intensity=0, gain=1):
    spread = np.sqrt(power * shot**2 + (power * intensity) ** 2 + driver**2 * (power > 0) + 100)
    return quantized(gain * noise([label, round(100 * power)], spread, SAMPLES))


@pytest.mark.parametrize("period", [2, 9, 40])
def test_noise_with_fewer_modes_than_samples_is_refused(period):
    """One mode of each period is missing. A random rotation spreads that, so the variance does not show it."""
    missing = np.resize([1, -1], period) * np.random.default_rng(period).permutation(np.resize([1, -1], period))
    modes = noise(1, 100, (SAMPLES // period, period))
    pulsed = modes - np.outer(modes @ missing, missing) / period
    with pytest.raises(qrex.CheckFailed, match="one sample a pulse"):
        claim(quantized(pulsed.ravel() + noise(2, 5, pulsed.size)), quantized(noise(3, 5, SAMPLES)))


def test_a_tone_is_no_pulsed_oscillator():
    tone = 60 * np.sin(0.31 * np.arange(SAMPLES))
    found = claim(quantized(noise(1, 100, SAMPLES) + tone), quantized(noise(2, 10, SAMPLES) + tone))
    assert gaussian_entropy(100) - 0.6 < found.min_entropy < gaussian_entropy(100)


@pytest.mark.parametrize("powers", [(0.8,), (0.6, 0.8), (0.25, 0.5, 0.75), (0.1, 0.4, 0.7, 1)])
@pytest.mark.parametrize("driver", [30, 90])
def test_the_driver_s_noise_earns_no_credit(powers, driver):
    sweep = {power: light(power, 2, driver=driver) for power in powers}
    try:
        found = claim(light(1, 0, driver=driver), light(0, 1), sweep=sweep).min_entropy
    except qrex.CheckFailed:
        found = 0
    assert found <= gaussian_entropy(100)


def test_a_repeated_power_measures_the_drift():
    on, off = light(1, 0, intensity=70), light(0, 1)
    sweep = [(power, light(power, 2, intensity=70)) for power in (0.25, 0.5, 0.75)]
    assumed, steady, drifting = (
        claim(on, off, sweep=sweep + [(1, light(1, 3, intensity=70, gain=gain)) for gain in gains])
        for gains in ((), (1,), (1.05,))
    )
    assert max(assumed.min_entropy, drifting.min_entropy) + 0.15 < steady.min_entropy < gaussian_entropy(100)
    gains = [
        {entry["name"]: entry["status"] for entry in found.figures["assumptions"]}["gain"]
        for found in (assumed, steady)
    ]
    assert gains == ["assumed", "measured"]


def test_one_capture_cannot_repeat_itself():
    with pytest.raises(qrex.QrexError, match="capture it again"):
        claim(light(1, 0), light(0, 1), sweep={0.5: light(0.5, 2), 1: light(1, 0)})


@pytest.mark.parametrize("converters", [2, 5, 8])
def test_each_interleaved_converter_is_measured_by_itself(converters):
    def convert(volts):
        centres = 4 * (np.arange(len(volts)) % converters) - 8
        return np.where(abs(volts - centres) < 1.5, centres, quantized(volts, 8))

    sine = convert(131 * np.sin(0.0776 * np.arange(2 * SAMPLES)) + noise(0, 0.5, 2 * SAMPLES))
    found = qrex.assess(convert(noise(1, 25, SAMPLES)), convert(noise(2, 4, SAMPLES)), sample_bits=8, sine=sine)
    assert gaussian_entropy(25 / 3) - 0.8 < found.min_entropy < gaussian_entropy(25 / 3)


@pytest.mark.parametrize("spread", [100, 420, 520])
def test_the_claim_allows_for_the_samples_that_the_rail_test_lets_pass(spread):
    found = claim(quantized(noise(1, spread, SAMPLES)), quantized(noise(2, 10, SAMPLES)))
    share = (found.design.rail_limit[0].samples - 1) / found.design.noise_samples
    without = found.min_entropy + found.figures["deductions"]["rails"]
    assert 7 < found.min_entropy <= -log2(share + (1 - share) * 2**-without) + 0.002


def test_the_assumptions_say_what_a_sweep_cannot_show():
    texts = " ".join(entry["text"] for entry in claim(light(1, 0), light(0, 1)).figures["assumptions"])
    assert "none of it grows in proportion to the power" in texts and "blocked and the laser running" in texts
