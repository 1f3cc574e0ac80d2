"""Real digitizers and real lasers: processed codes, intensity noise, uneven codes, narrow bands and rails."""

import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from detectors import (
    Detector,
    band,
    equalised,
    gaussian_entropy,
    high_pass,
    interleaved,
    lines,
    low_pass,
    noise,
    quantized,
)
from instrument_files import lecroy
from scipy import signal

from qrex import CheckFailed, Design, QrexError, QrexWarning, assess, extract, load_design, new_seed, read_capture

SAMPLES = 1 << 17
TIME = np.arange(SAMPLES)
SCOPE = Detector(shot=20, electronic=2, bits=8, samples=SAMPLES)
PLAIN = Detector(shot=100, electronic=10, bits=12, samples=SAMPLES)


@contextmanager
def no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", QrexWarning)
        yield


def status(result, name):
    return next(entry["status"] for entry in result.assumptions if entry["name"] == name)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*uneven")
@pytest.mark.parametrize("taps", [(0.11, 0.78, 0.1107), (1.37, -0.41, 0.0431)])
def test_an_oscilloscope_s_words_hold_no_more_than_its_converter_gave(taps):
    on, off = map(equalised(taps, 8), (SCOPE.on, SCOPE.off))
    with no_warning():
        found = assess(on, off, adc_bits=8, penalty=0)
    assert gaussian_entropy(20) - 1 < found.min_entropy <= gaussian_entropy(20)
    assert found.design.adc_bits == 8
    with pytest.warns(QrexWarning, match=f"{float(found.design.min_entropy):.3f} with --adc-bits 8"):
        assess(on, off, penalty=0)


@pytest.mark.filterwarnings("ignore:.*may have been processed")
@pytest.mark.parametrize("count", [2, 5, 16])
def test_interleaved_converters_are_found_in_the_data(count):
    with pytest.warns(QrexWarning, match=f"{count} interleaved converters"):
        found = assess(*map(interleaved(count, 12), (PLAIN.on, PLAIN.off)), penalty=0)
    assert gaussian_entropy(100) - 1 < found.min_entropy <= gaussian_entropy(100)
    assert status(found, "converter step") == "measured"


@pytest.mark.parametrize("options", [{"min_entropy": 9}, {"matrix": "90x160"}, {"min_entropy": 4, "sample_bits": 6}])
def test_no_design_yields_more_bits_than_its_converter_has(options):
    with pytest.raises(QrexError, match="converter"):
        Design(adc_bits=8, **options)


def test_a_header_s_resolution_is_the_converter_s(tmp_path):
    on, off = map(equalised((0.11, 0.78, 0.1107), 8), (SCOPE.on, SCOPE.off))
    for name, words in {"on": on, "off": off}.items():
        (tmp_path / f"{name}.trc").write_bytes(lecroy(words, resolution=8))
    with pytest.warns(QrexWarning) as said:
        found = assess(read_capture(tmp_path / "on.trc"), read_capture(tmp_path / "off.trc"), penalty=0)
    assert not any("processed" in str(warning.message) for warning in said)
    assert (found.design.adc_bits, found.min_entropy) == (8, assess(on, off, adc_bits=8, penalty=0).min_entropy)


def sweep_of(detector, unit=1):
    return {unit * power: detector.at(power) for power in (0.25, 0.5, 0.75)}


@pytest.mark.slow
@pytest.mark.parametrize(("intensity", "response"), [(70, low_pass(9, 1)), (30, low_pass(0.05, 2))])
def test_intensity_noise_earns_no_credit(intensity, response):
    laser = Detector(shot=60, electronic=8, bits=12, intensity=intensity, intensity_response=response)
    assumed = assess(laser.on, laser.off, sample_bits=12, penalty=0)
    swept = assess(laser.on, laser.off, sample_bits=12, penalty=0, sweep=sweep_of(laser))
    assert 4 < swept.min_entropy < min(gaussian_entropy(60), assumed.min_entropy)
    assert swept.quantum_variance == pytest.approx(60**2, rel=0.1)
    assert (status(assumed, "shot noise"), status(swept, "shot noise")) == ("assumed", "measured")


def test_a_laser_of_intensity_noise_alone_gets_no_claim():
    laser = Detector(shot=0.01, electronic=8, bits=12, intensity=100, samples=SAMPLES)
    with pytest.raises(CheckFailed, match="no noise that grows in proportion"):
        assess(laser.on, laser.off, sample_bits=12, penalty=0, sweep=sweep_of(laser))


@pytest.mark.slow
def test_a_sweep_in_any_unit_costs_a_quiet_laser_little(qrex):
    sweep = sweep_of(PLAIN, unit=8)
    for name, codes in (sweep | {"on": PLAIN.on, "off": PLAIN.off}).items():
        np.save(f"{name}.npy", codes)
    flags = " ".join(f"--sweep {power}={power}.npy" for power in sweep)
    line = f"entropy on.npy off.npy --sample-bits 12 --penalty 0 {flags}"
    claim = qrex(f"{line} --power 8 --json --report r.html").json["min_entropy"]
    assert gaussian_entropy(100) - 1 < claim
    assert claim == pytest.approx(
        assess(PLAIN.on, PLAIN.off, sample_bits=12, penalty=0, sweep=sweep_of(PLAIN)).min_entropy
    )
    assert "the noise against the laser" in Path("r.html").read_text()
    wrong_unit = qrex(line)
    assert (wrong_unit.code, "--power" in wrong_unit.err) == (1, True)
    assert qrex(f"{line} --power 8 -o 2.0.npy").code == 2


@pytest.mark.parametrize("powers", [(0,), (-1,), (1,), ("x",), (0.5, "0.50"), (float("nan"),)])
def test_powers_that_make_no_sweep_are_refused(powers):
    with pytest.raises(QrexError, match="power"):
        assess(PLAIN.on, PLAIN.off, sample_bits=12, sweep=dict.fromkeys(powers, PLAIN.on))


def converter(widest):
    """Eight bits, of which every 16th code is `widest` times as wide as the others."""
    widths = np.where(np.arange(254) % 16, 1.0, widest)
    edges = np.append(0, np.cumsum(widths / widths.mean())) - 127.5
    return lambda volts: np.searchsorted(edges, volts) - 128


def sine(amplitude=132, frequency=0.0173205, samples=1 << 19):
    return amplitude * np.sin(2 * np.pi * frequency * np.arange(samples)) + noise(7, 0.4, samples)


def with_sine(volts, widest=1):
    on, off, sine = map(converter(widest), (noise(1, 20.1, SAMPLES), noise(2, 2, SAMPLES), volts))
    return assess(on, off, sample_bits=8, sine=sine)


@pytest.mark.parametrize("widest", [1, 1.08, 2])
def test_a_sine_shows_the_widest_code(widest):
    with no_warning():
        found = with_sine(sine(), widest)
    width = widest / (1 + (widest - 1) / 16)
    assert width <= found.study.widths[0].widest < 1.25 * width
    assert gaussian_entropy(20 / width) - 1 < found.min_entropy <= gaussian_entropy(20 / width)
    assert status(found, "code widths") == "measured"


BAD_SINES = {
    "noise": (noise(3, 60, 1 << 17), "no clean sine"),
    "a triangle": (132 * signal.sawtooth(0.0771 * TIME, 0.5), "harmonics"),
    "a square": (140 * np.sign(sine()), "no clean sine"),
    "two tones": (sine(115) + sine(20, 0.031), "no clean sine"),
    "a constant": (np.zeros(SAMPLES), "no clean sine"),
    "too small": (sine(60), "misses codes"),
    "locked to the clock": (sine(frequency=1 / 64), "simple fraction"),
}


@pytest.mark.parametrize("name", BAD_SINES)
def test_a_capture_that_cannot_show_the_widths_is_refused(name):
    volts, cause = BAD_SINES[name]
    with pytest.raises(QrexError, match=cause):
        with_sine(volts[:SAMPLES])


@pytest.mark.parametrize(
    "equipment",
    [{"response": high_pass(0.008)}, {"pickup": band(0.23, 0.03, 150)}, {"pickup": lines(0.0271, 17, 120)}],
    ids=["a coupling capacitor", "a radio", "a clock"],
)
def test_a_narrow_band_costs_little(equipment):
    detector = Detector(shot=100, electronic=15, bits=12, samples=1 << 18, **equipment)
    with no_warning():
        found = assess(detector.on, detector.off, sample_bits=12, penalty=0)
    assert detector.limit() - 1 < found.min_entropy <= detector.limit()


@pytest.mark.parametrize("samples", [1 << 12, 1 << 14, 1 << 16])
@pytest.mark.parametrize("edge", [0.4, 0.46])
def test_a_wide_empty_band_is_refused_at_any_length(samples, edge):
    detector = Detector(low_pass(edge, 60), shot=400, electronic=100, bits=12, samples=samples)
    with pytest.raises(CheckFailed, match=r"oversampled|too short"):
        assess(detector.on, detector.off, sample_bits=12, penalty=0)


@pytest.mark.parametrize("middle", [0, 128])
def test_a_constant_dark_capture_is_valid(middle):
    with no_warning():
        found = assess(quantized(noise(1, 5, SAMPLES), 8) + middle, np.full(SAMPLES, middle), sample_bits=8, penalty=0)
    assert gaussian_entropy(5) - 1 < found.min_entropy <= gaussian_entropy(5)


@pytest.mark.filterwarnings("ignore:.*uneven")
def test_strongly_uneven_codes_are_blamed_on_the_converter():
    with pytest.raises(CheckFailed, match="non-linearity") as refusal:
        assess(*map(converter(5), (noise(1, 8, SAMPLES), noise(2, 1, SAMPLES))), sample_bits=8, penalty=0)
    assert "--align" not in str(refusal.value)


@pytest.mark.parametrize("middle", [0, 2048])
@pytest.mark.parametrize("drift", [1830, -1830, 1900 * np.sin(TIME / 3000)], ids=["up", "down", "hum"])
def test_a_signal_that_drifts_into_the_rails_stops_the_output(middle, drift):
    design = assess(PLAIN.on + middle, PLAIN.off + middle, sample_bits=12, penalty=0, block_samples=100).design
    volts, seed = noise(5, 100.5, SAMPLES), new_seed(design)
    honest = extract(quantized(volts + 0.5 * drift) + middle, design, seed)
    with pytest.raises(CheckFailed, match="rails") as alarm:
        extract(quantized(volts + drift * (TIME >= SAMPLES // 2)) + middle, design, seed)
    assert 0 < len(alarm.value.result) <= len(honest) / 2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*clipping")
@pytest.mark.parametrize(("spread", "offset", "corner"), [(560, 0, 9), (400, 500, 9), (560, 0, 0.15), (30, 1850, 9)])
def test_an_honest_source_that_nears_the_rails_does_not_trip(spread, offset, corner):
    def source(seed, samples):
        return Detector(low_pass(corner, 1), shot=spread, electronic=spread / 20, bits=16, samples=samples, seed=seed)

    on, off, later = (
        quantized(codes + offset) for codes in (source(0, SAMPLES).on, source(0, SAMPLES).off, source(1, 1 << 20).on)
    )
    design = assess(on, off, sample_bits=12, penalty=0, block_samples=200).design
    assert extract(later, design, new_seed(design))


def test_a_design_file_keeps_its_rail_limit_and_an_older_one_has_none(tmp_path):
    found = assess(PLAIN.on, PLAIN.off, sample_bits=12, penalty=0, block_samples=100)
    found.save_design(path := tmp_path / "d.toml")
    assert [list(limit) for limit in load_design(path).rail_limit] == found.rail_limit
    path.write_text("".join(line for line in path.read_text().splitlines(True) if "rail_limit" not in line))
    older = load_design(path)
    assert extract(quantized(noise(5, 100.5, SAMPLES) + 1830 * (TIME > 99_000)), older, new_seed(older))
