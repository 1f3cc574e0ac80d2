"""`--source declared`: the owner's bound is tested and kept, and a dead source stops the output."""

from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from other_sources import SOURCES
from scenarios import Script

import qrex as api
from qrex.design.seeds import public_seed
from qrex.model.bits import from_samples

SAMPLES = 1 << 19
_SMALL_BLOCK = {"epsilon": "2^-10", "samples": 2**31}
_MAIN = ["phase noise", "LED", "thermal"]


def assessed(on, off, source, **options):
    options = {"sample_bits": source.bits, "min_entropy": source.claim} | options
    return api.assess(on, off, source="declared", **options)


@cache
def design_for(name):
    source = SOURCES[name]
    return assessed(source.codes(1, SAMPLES), source.codes(2, SAMPLES // 4, dead=True), source, **_SMALL_BLOCK).design


def extractor_for(design):
    return api.Extractor(design, public_seed("declared", design.seed_bits), guard=True)


@pytest.mark.parametrize("name", SOURCES)
def test_the_claim_is_kept_and_later_samples_pass(name):
    design, source = design_for(name), SOURCES[name]
    assert design.min_entropy == Fraction(str(source.claim))
    extractor = extractor_for(design)
    output = extractor.feed_codes(source.codes(3, 4 * SAMPLES)) + extractor.finish()
    assert 8 * len(output) > 0.99 * 4 * SAMPLES * source.bits * design.rows / design.columns


@pytest.mark.full
@pytest.mark.parametrize("name", _MAIN)
def test_a_billion_honest_samples_raise_no_alarm(name):
    design, piece = design_for(name).replace(health=True), 10**7
    extractor = extractor_for(design)
    size = sum(len(extractor.feed_codes(SOURCES[name].codes([4, number], piece))) for number in range(100))
    assert size + len(extractor.finish()) == 100 * piece * design.sample_bits // design.columns * design.rows // 8


@pytest.mark.parametrize("name", SOURCES)
@pytest.mark.parametrize("share", [0.02, 0.5, 0.98])
def test_no_bit_comes_from_after_the_source_died(name, share):
    design, source = design_for(name), SOURCES[name]
    stretch = design.noise_samples
    alive = source.codes(5, int((4 + share) * stretch))
    extractor = api.Extractor(design, public_seed("declared", design.seed_bits))
    output = b"".join(map(extractor.feed_codes, (alive, source.codes(6, 3 * stretch, dead=True)))) + extractor.finish()
    assert "noise power" in extractor.alarm or "rail" in extractor.alarm
    assert len(output) > 0
    assert api.extract(alive, design, public_seed("declared", design.seed_bits)).startswith(output)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["phase noise at full scale", *(pytest.param(name, marks=pytest.mark.full) for name in [*_MAIN, "uniform"])],
)
def test_the_core_holds_back_all_that_follows_the_death(name, need):
    need("verilator")
    source = SOURCES[name]
    options = {"health": True, "hold_output": True, "in_width": source.bits, "out_width": 8}
    design = design_for(name).replace(matrix=(8, 16 * source.bits), **options)
    alive = source.codes(7, 4 * design.noise_samples - 300)
    codes = np.concatenate((alive, source.codes(8, 2 * design.noise_samples, dead=True)))
    result = Script(design).new_seed().data(from_samples(codes, source.bits)).run("verilator")
    assert result.status["alarm"] and len(alive) / 2 < 16 * result.blocks <= len(alive)


def test_a_claim_that_the_capture_refutes_fails():
    source = SOURCES["phase noise"]
    with pytest.raises(api.CheckFailed, match="lower --min-entropy") as failed:
        assessed(source.codes(1, SAMPLES), None, source, min_entropy=7)
    assert failed.value.result.min_entropy == 0


def test_a_dark_capture_that_would_pass_the_monitor_fails():
    source = SOURCES["LED"]
    dark = source._replace(dead=lambda rng, n: rng.normal(30, 19.5, n)).codes(2, SAMPLES, dead=True)
    with pytest.raises(api.CheckFailed, match="not be sure to trip"):
        assessed(source.codes(1, SAMPLES), dark, source)


@pytest.mark.parametrize("gap", [slice(SAMPLES // 2, None), slice(1000, 9000)], ids=["dies", "drops out"])
def test_a_capture_that_is_not_steady_gives_no_design(gap):
    source = SOURCES["thermal"]
    codes = source.codes(1, SAMPLES)
    codes[gap] = source.codes(2, SAMPLES, dead=True)[gap]
    with pytest.raises(api.CheckFailed):
        assessed(codes, None, source, min_entropy=1)


def test_each_channel_gets_its_own_window():
    codes = np.column_stack([SOURCES[name].codes(1, SAMPLES) for name in ("LED", "slow thermal")])
    windows = assessed(codes, None, SOURCES["LED"], channels=2, min_entropy=4).design.noise_power
    powers = np.mean(np.diff(codes, axis=0) ** 2, axis=0) / 2
    assert all(power / 2 < low < power < high < 2 * power for power, (low, high) in zip(powers, windows, strict=True))


def test_the_command_names_the_model_first(qrex):
    np.save("on", SOURCES["LED"].codes(1, SAMPLES))
    line = "entropy on.npy --source declared --min-entropy 5 --sample-bits 10"
    found = qrex(f"{line} -o led.toml --report led.html --json").json
    first = found["assumptions"][0]
    assert (found["source"], found["min_entropy"], first["name"]) == ("declared", 5, "source")
    assert first["text"] in qrex(line).out and "by your own bound" in Path("led.html").read_text()
    assert qrex("plan --design led.toml --health --hold-output --in-width 10").code == 0


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("entropy on.npy --source declared", "--min-entropy"),
        ("entropy on.npy --source declared --min-entropy 11 --sample-bits 10", "exceeds"),
        ("entropy on.npy --source declared --min-entropy 5 --penalty 1", "homodyne"),
        ("entropy --simulated --source declared --min-entropy 5", "one capture"),
        ("entropy on.npy --sample-bits 10", "--source declared"),
        ("plan --sample-bits 10 --min-entropy 5 --health --hold-output", "--source declared"),
    ],
)
def test_a_dead_end_names_the_way_out(qrex, line, advice):
    np.save("on", SOURCES["LED"].codes(1, 1 << 16))
    run = qrex(line)
    assert run.code == 2 and advice in run.err


@pytest.mark.parametrize("name", ["phase noise", "thermal", "uniform"])
def test_the_homodyne_model_says_that_the_source_is_of_another_kind(name):
    source = SOURCES[name]
    with pytest.raises(api.CheckFailed, match="--source declared") as failed:
        api.assess(source.codes(1, SAMPLES), source.codes(2, SAMPLES, dead=True), sample_bits=source.bits, penalty=0)
    assert "ADC" not in str(failed.value)


def test_the_homodyne_model_warns_of_a_single_photodiode():
    source = SOURCES["LED"]
    with pytest.warns(api.QrexWarning, match="moves with the light.*--source declared"):
        found = api.assess(source.codes(1, SAMPLES), source.codes(2, SAMPLES, dead=True), sample_bits=10, penalty=0)
    assert found.figures["source"] == "homodyne" and "vacuum" in found.figures["assumptions"][0]["text"]


@pytest.mark.parametrize("channels", [1, 4])
def test_a_few_snapshots_are_records(channels):
    snapshots = [SOURCES["LED"].codes(number, 8192 * channels).reshape(-1, channels) for number in range(3)]
    found = assessed(snapshots, None, SOURCES["LED"], channels=channels)
    assert found.study.on.joins.tolist() == [8192, 16384]


@pytest.mark.filterwarnings("ignore::qrex.QrexWarning")
@pytest.mark.parametrize("model", [{"source": "declared", "min_entropy": 5}, {"source": "homodyne"}])
def test_the_stretch_can_be_set(model):
    noise = np.random.default_rng(1).normal
    on, off = (noise(0, spread, 2**17).round().astype(int) for spread in (200, 30))
    usual, short = (api.assess(on, off, sample_bits=12, **model, noise_samples=n).design for n in (None, 4096))
    (low, high), (usual_low, usual_high) = short.noise_power[0], usual.noise_power[0]
    assert (short.noise_samples, low < usual_low, usual_high < high) == (4096, True, True)
    assert api.assess(on, off, sample_bits=12, **model, noise_samples=2**17).design.noise_samples == 2**16
