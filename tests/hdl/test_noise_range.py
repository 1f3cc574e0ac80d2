"""The noise monitor on a signal that fills the ADC, and on a laser that comes on late, in software and in the core."""

import numpy as np
import pytest
from detectors import noise, quantized
from scenarios import Script, design_of

from qrex import CheckFailed, Design, QrexError, QrexWarning, estimate, extract
from qrex.design.health import noise_rule
from qrex.design.seeds import public_seed
from qrex.design.stand_in import stand_in_bits
from qrex.model.bits import from_samples, to_samples
from qrex.model.noise import NoiseMonitor

SEED = public_seed("seed", 8192)
RAILS = {"signed": "-128:127:9999", "offset": "0:255:9999"}


def loud(shape, coding, count, amplitude=126):
    dice = np.random.default_rng(0)
    values = dice.uniform(-1, 1, count) if shape == "uniform" else np.sin(dice.uniform(0, 2 * np.pi, count))
    return np.rint(amplitude * values).astype(int) + 128 * (coding == "offset")


@pytest.mark.parametrize("coding", RAILS)
@pytest.mark.parametrize("shape", ["uniform", "arcsine"])
@pytest.mark.parametrize("amplitude", [40, 70, 100, 126])
def test_the_power_is_measured_truly_up_to_full_scale(amplitude, shape, coding):
    codes = loud(shape, coding, 1 << 16, amplitude)
    power, rails = codes.var(), {"rail_limit": RAILS[coding], "noise_samples": 1 << 16}
    design = Design(sample_bits=8, min_entropy=4, noise_power=[(0.9 * power, 1.1 * power)], **rails)
    for samples in (codes % 256, to_samples(stand_in_bits(design, "test", 8 << 16), 8)):
        monitor = NoiseMonitor(noise_rule(design, None))
        monitor.feed(samples.astype(np.uint8))
        assert monitor.powers == pytest.approx([power], rel=0.03)
    assert extract(codes, design, SEED)


def test_a_window_that_cannot_be_measured_is_refused_or_warned_of():
    with pytest.raises(QrexError, match="whether they are signed"):
        Design(sample_bits=8, min_entropy=6, noise_power="2700:5900")
    with pytest.raises(QrexError, match="more than 8-bit samples"):
        Design(sample_bits=8, min_entropy=6, noise_power="100:1e999")
    for window, caution in {"1200:4400": "fills the ADC", "2:1000": "lower edge"}.items():
        with pytest.warns(QrexWarning, match=caution):
            estimate(Design(sample_bits=8, min_entropy=6, noise_power=window, out_width=64, lanes=1))


@pytest.mark.slow
@pytest.mark.parametrize("coding", RAILS)
@pytest.mark.parametrize(("amplitude", "trips"), [(126, 0), (90, 1)])
def test_the_core_measures_a_signal_that_fills_the_adc(amplitude, trips, coding, need):
    need("icarus")
    options = {"noise_power": "6000:10000", "noise_samples": 512, "rail_limit": RAILS[coding], "health": True}
    script = Script(design_of(sample_bits=8, min_entropy=2, matrix="2x32", lanes=1, **options)).new_seed()
    result = script.data(from_samples(loud("arcsine", coding, 512, amplitude), 8)).run("icarus")
    assert result.status["noise_alarm"] == trips


@pytest.mark.parametrize("dark", [150, 400, 1000, 2500])
@pytest.mark.parametrize("channels", [1, 2])
def test_a_laser_that_comes_on_early_in_the_first_stretch_gives_nothing(dark, channels):
    options = {"sample_bits": 14, "min_entropy": 6, "channels": channels}
    design = Design(**options, noise_power=",".join(["130000:195000"] * channels))
    codes = quantized(noise(dark, 400, (40_000, channels)), 14)
    assert extract(codes, design, SEED)
    codes[:dark, -1] = quantized(noise(0, 30, dark), 14)
    with pytest.raises(CheckFailed, match="came on late") as failure:
        extract(codes, design, SEED)
    assert failure.value.result == b""


@pytest.mark.parametrize("smoothing", [1, 4, 12])
def test_honest_starts_pass_the_limits_on_their_openings(smoothing):
    """Noise at the bottom of what the window tolerates, and correlated."""
    codes = np.convolve(noise(0, 400, 2_000_000), np.hanning(smoothing + 2), "same")
    power = np.mean(np.diff(codes) ** 2) / 2
    rule = noise_rule(Design(min_entropy=4, noise_power=[(0.85 * power, 1.3 * power)]), None)
    totals = np.cumsum(rule.field(0).squares(quantized(codes, 16) % 65536), dtype=np.int64)
    assert len(rule.openings(0)) >= 7
    assert all((totals[words:] - totals[:-words]).min() >= least for words, least in rule.openings(0))


@pytest.mark.slow
@pytest.mark.parametrize(("channels", "samples"), [(1, 4), (3, 2), pytest.param(2, 19, marks=pytest.mark.full)])
def test_the_core_judges_an_opening_exactly_as_the_model_does(channels, samples, need):
    """The start of one channel is dimmed to about its limit. The scoreboard compares the core's verdicts."""
    need("icarus")
    options = {"noise_power": ",".join(["7000:13000"] * channels), "noise_samples": 512, "channels": channels}
    design = design_of(sample_bits=12, min_entropy=2, matrix=f"2x{12 * samples}", lanes=1, health=True, **options)
    script, rule, verdicts = Script(design).stall(data=10), noise_rule(design, 12 * samples), set()
    for number in range(12):
        words, least = rule.openings(0)[number % 2]
        codes = noise(number, 105, (rule.stretch_samples // channels, channels))
        share = least / (words * rule.watched / channels * rule.mean_square(0, 11_000))
        codes[: words * samples // channels + 1, number % channels] *= np.sqrt(float(share))
        monitor = NoiseMonitor(rule)
        monitor.feed(quantized(codes).ravel() % 4096)
        verdicts.add(monitor.alarm and monitor.alarm.finding[-12:])
        script.reset().new_seed().data(from_samples(quantized(codes).ravel(), 12)).drain()
    script.run("icarus")
    assert verdicts >= {None, "came on late"}
