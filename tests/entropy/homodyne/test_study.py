"""`qrex entropy`: no claim above what a source holds, and none far below."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from detectors import Detector, gaussian_entropy, low_pass, noise, quantized

from qrex import load_design
from qrex.entropy.homodyne.bands import Bands
from qrex.entropy.measurement.spectra import segment_for, welch
from qrex.model.homodyne import SimulatedHomodyne

SAMPLES = 1 << 19
TIME = np.arange(SAMPLES)
ELECTRONICS = noise(1, 10, SAMPLES)
SHOT = noise(2, 100, SAMPLES)
ON, OFF = quantized(SHOT + ELECTRONICS), quantized(noise(3, 10, SAMPLES))
WHITE = gaussian_entropy(100)


@pytest.mark.parametrize(
    ("variances", "best", "used"),
    [
        ("4.05e7 3.22e7 2.55e7", 10.775, 10.746),
        ("3.96e7 3.29e7 2.49e7", 11.069, 11.050),
        ("3.96e5 3.29e5 2.49e5", 11.069, 7.945),
    ],
)
def test_the_published_variances(qrex, variances, best, used):
    result = qrex(f"entropy --variances {variances} --json").json
    assert result["min_entropy_at_best_range"] == pytest.approx(best, abs=0.001)
    assert result["min_entropy"] == pytest.approx(used, abs=0.001)


def save_captures(change=lambda codes: codes, samples=1 << 20):
    for name, laser in (("on", True), ("off", False)):
        np.save(name, change(SimulatedHomodyne().capture(samples, laser=laser)))


@pytest.fixture
def measure(qrex):
    def run(on, off, options="--sample-bits 12"):
        np.save("on", on)
        np.save("off", off)
        Path("d.toml").unlink(missing_ok=True)
        result = qrex(f"entropy on.npy off.npy --penalty 0 -o d.toml --json {options}")
        result.figures = json.loads(result.out)
        assert Path("d.toml").exists() == (result.code == 0)
        return result

    return run


@pytest.mark.slow
@pytest.mark.parametrize("offset", [0, 32768])
def test_the_simulated_source_s_parameters_are_recovered(qrex, offset):
    save_captures(lambda codes: codes + offset)
    result = qrex(
        "entropy on.npy off.npy --adc-bits 16 --penalty 1.5 --lifetime 1y --sample-rate 1G -o d.toml --json"
    ).json
    assert result["variances"] == pytest.approx({"total": 4.05e7, "conditional": 3.22e7, "excess": 2.55e7}, rel=0.006)
    assert result["min_entropy_at_range"] == pytest.approx(10.746, abs=0.05)
    assert result["min_entropy"] == pytest.approx(result["min_entropy_ideal"] - sum(result["deductions"].values()))
    assert 10.746 - 1.5 < result["min_entropy"] + 1.5 < 10.746
    assert result["warnings"] == []
    assert 0 <= result["min_entropy"] - load_design("d.toml").min_entropy < 0.001


def test_fewer_samples_cost_a_larger_margin(qrex):
    line = "entropy --variances 4.05e7 3.22e7 2.55e7 --json --measured-samples "
    assert qrex(line + "100000").json["margin"] > qrex(line + "10000000").json["margin"] > 0
    assert qrex(line + "100").code == 1


@pytest.mark.parametrize(
    ("change", "warning"),
    [(lambda codes: np.clip(2 * codes, -32768, 32767), "clipping"), (lambda codes: codes & ~2, "missing codes")],
)
def test_a_poor_adc_is_noticed(qrex, change, warning):
    save_captures(change, 1 << 18)
    assert warning in qrex("entropy on.npy off.npy").err


def test_swapped_captures_are_refused(qrex):
    save_captures(samples=1 << 16)
    run = qrex("entropy off.npy on.npy")
    assert (run.code, "swapped" in run.err) == (2, True)


SPUR = 40 * np.sin(np.pi / 2 * TIME + 1)
#: The captures, their options, and the entropy that is there.
HONEST = {
    "white": (ON, OFF, "--sample-bits 12", WHITE),
    "with an offset": (ON + 700, OFF - 30, "--sample-bits 12", WHITE),
    "a laser that wanders by 4%": (
        quantized(SHOT * np.linspace(0.98, 1.02, SAMPLES) + ELECTRONICS),
        OFF,
        "--sample-bits 12",
        WHITE,
    ),
    "a spur of the digitizer": (quantized(ON + SPUR), quantized(OFF + SPUR), "--sample-bits 12", WHITE),
    "twelve bits in sixteen": (16 * ON, 16 * OFF, "--sample-bits 16", WHITE),
    "low bits that copy the top ones": (
        16 * ON + (ON >> 8) % 16,
        16 * OFF + (OFF >> 8) % 16,
        "--sample-bits 16",
        WHITE,
    ),
    "codes scaled by a calibration": (quantized(ON * 7.3, 16), quantized(OFF * 7.3, 16), "--sample-bits 16", WHITE),
    "a narrower range": (ON, OFF, "--sample-bits 12 --adc-range 400", WHITE),
    "a quiet 8-bit ADC": (
        quantized(SHOT / 20 + ELECTRONICS / 40),
        quantized(noise(3, 0.25, SAMPLES)),
        "--sample-bits 8",
        gaussian_entropy(5),
    ),
    "two channels": (
        np.column_stack((ON, quantized(noise(4, 50, SAMPLES)))),
        np.column_stack((OFF, OFF[::-1])),
        "--sample-bits 12 --channels 2",
        gaussian_entropy(49),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", HONEST)
def test_an_honest_source_gets_a_claim_just_below_its_entropy(measure, name):
    on, off, options, entropy = HONEST[name]
    assert entropy - 1 < measure(on, off, options).json["min_entropy"] <= entropy


def test_noise_that_two_channels_share_is_counted_once(measure):
    on = np.column_stack((ON, quantized(0.8 * SHOT + noise(4, 60, SAMPLES) + ELECTRONICS[::-1])))
    claim = measure(on, np.column_stack((OFF, OFF[::-1])), "--sample-bits 12 --channels 2").json["min_entropy"]
    # The bound pays for crosstalk as it does for memory, which costs more than on a white source.
    assert gaussian_entropy(61) - 1.5 < claim <= gaussian_entropy(61)


_SPIKES = 1500 * (TIME % 9973 == 0)
#: The captures, their options, and the cause that the refusal must name.
UNSOUND = {
    "the laser dies": (quantized(SHOT * (TIME < SAMPLES / 2) + ELECTRONICS), OFF, "", "not stationary"),
    "it fades": (quantized(SHOT * np.linspace(1, 0.6, SAMPLES) + ELECTRONICS), OFF, "", "not stationary"),
    "it drops out briefly": (quantized(SHOT * (TIME // 600 != 99) + ELECTRONICS), OFF, "", "not stationary"),
    "the detector is off for part of the dark capture": (
        ON,
        quantized(noise(3, 60, SAMPLES) * (TIME < SAMPLES / 2)),
        "",
        "off.npy is not stationary",
    ),
    "one buffer": (np.resize(ON[:5000], SAMPLES), OFF, "", "repeats itself"),
    "one buffer twice": (np.concatenate((ON, ON[1000:1200])), OFF, "", "repeats itself"),
    "a square wave": (quantized(500 * np.sign(SHOT) + ELECTRONICS), OFF, "", "not Gaussian"),
    "rare spikes": (quantized(noise(5, 4.2, SAMPLES) + _SPIKES), quantized(noise(6, 3, SAMPLES)), "", "not Gaussian"),
    "no laser, and gain drift": (quantized(1.02 * SHOT), quantized(SHOT[::-1]), "", "no quantum noise"),
    "no laser, and a tone": (quantized(ELECTRONICS + 300 * np.sin(0.3 * TIME)), OFF, "", "no quantum noise"),
    "a copied channel": (np.column_stack((ON, ON)), np.column_stack((OFF, OFF)), "--channels 2", "copy each other"),
    "a delayed copy": (
        np.column_stack((ON, quantized(np.roll(SHOT, 5) + ELECTRONICS))),
        np.column_stack((OFF, OFF[::-1])),
        "--channels 2",
        "copy each other",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", UNSOUND)
def test_a_source_that_fails_the_model_gets_no_claim(measure, name):
    on, off, options, cause = UNSOUND[name]
    run = measure(on, off, f"--sample-bits 12 {options}")
    assert (run.code, run.figures["min_entropy"], cause in run.err) == (1, 0, True), run.err


def test_channels_are_not_measured_singly(measure):
    run = measure(*HONEST["two channels"][:2], "--sample-bits 12 --channels 2 --column 1")
    assert (run.code, "measured together" in run.err) == (2, True)


def test_a_detector_that_keeps_up_gets_a_claim_near_the_limit(measure):
    detector = Detector(low_pass(0.25, 2), shot=400, electronic=40, bits=12)
    assert detector.limit() - 1.5 < measure(detector.on, detector.off).json["min_entropy"] <= detector.limit()


@pytest.mark.slow
@pytest.mark.parametrize(("bits", "shot", "order"), [(12, 400, 5), (16, 6000, 8)])
def test_an_oversampled_detector_gets_its_claim_by_decimation(qrex, measure, bits, shot, order):
    detector = Detector(low_pass(0.1, order), shot=shot, electronic=shot / 3, bits=bits, samples=1 << 20)
    options = f"--sample-bits {bits} --sample-rate 1G"
    refused = measure(detector.on, detector.off, options)
    factor = refused.figures["recommended_decimation"]
    assert (refused.code, f"--decimate {factor}" in refused.err, "oversampled" in refused.err) == (1, True, True)
    assert max(refused.figures["decimations"], key=lambda row: row["gbps"])["decimate"] - factor in (0, 1)
    claim = measure(detector.on, detector.off, f"{options} --decimate {factor}").json["min_entropy"]
    assert bits / 2 < claim <= detector.limit(factor)
    qrex("seed --design d.toml -o seed.bin")
    extracted = qrex("extract on.npy --design d.toml --seed seed.bin -o out.bin --json").json
    assert 0.85 < extracted["output_bits"] / (claim * len(detector.on) / factor) < 1


def test_the_bands_errors_are_as_stated():
    scores = []
    for seed in range(150):
        on, off = (
            welch(noise([seed, spread], spread, 1 << 14)[:, None], segment_for(1 << 14, 1)) for spread in (20, 10)
        )
        scores += [np.log(4 * band.ratio) / band.error for band in Bands(on, off, [], np.zeros(1)).bands]
    assert abs(np.mean(scores)) < 0.25
    assert 0.7 < np.std(scores) < 1


@pytest.mark.slow
@pytest.mark.parametrize(("on", "verdict"), [(ON, "Each sample holds at least"), (UNSOUND["it fades"][0], "No claim")])
def test_the_report_shows_every_step(qrex, on, verdict):
    np.save("<i>", on)
    np.save("off", OFF)
    figures = json.loads(qrex("entropy '<i>.npy' off.npy --sample-bits 12 --report r.html --json").out)
    page = Path("r.html").read_text()
    assert (verdict in page, "&lt;i&gt;.npy" in page, "<i>" in page, page.count("data:image/svg")) == (
        True,
        True,
        False,
        1,
    )
    assert all(f"<th>{check['name']}</th>" in page for check in figures["checks"])
    assert re.findall(r">−([\d.]+)</td>", page) == [f"{bits:.3f}" for bits in figures["deductions"].values()]
