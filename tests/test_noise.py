"""The noise monitor and decimation, in the model, in `extract` and in the core."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from campaign import EQUAL, GROWING, HEALTH, Campaign
from detectors import gaussian_entropy, noise, quantized
from hypothesis import given
from hypothesis import strategies as st
from scenarios import Script, design_of, ordeal

from qrex import Design, Extractor
from qrex.design.design_file import fingerprint
from qrex.design.health import noise_rule
from qrex.design.seeds import public_seed
from qrex.files import write_files
from qrex.model.bits import from_samples, pack, pack_padded
from qrex.model.noise import NoiseMonitor
from qrex.sim import simulators
from qrex.sim.harness import block_lengths
from qrex.sim.scoreboard import status_of
from qrex.toolchain.export import export

SEED = public_seed("seed", 8192)
STRETCH = 512
#: Noise with a spread of 100 codes lies in the middle of this window.
WATCHED = {
    "sample_bits": 12,
    "min_entropy": 7,
    "matrix": "24x96",
    "noise_power": "6000:14000",
    "noise_samples": STRETCH,
}


def packed(codes, bits=12):
    return pack(from_samples(quantized(codes, bits).ravel(), bits))


def extracted(design, data, chunk=1 << 30):
    extractor = Extractor(design, SEED)
    output = b"".join(extractor.feed(data[at : at + chunk]) for at in range(0, len(data), chunk))
    return output + extractor.finish(), extractor


def unwatched(design):
    return design.replace(noise_power=None, noise_samples=None, health=False, hold_output=None)


def dying(at, samples=8 * STRETCH, after=10):
    return noise(0, 1, samples) * np.where(np.arange(samples) < at, 100, after)


@given(st.integers(1, 9000), st.integers(STRETCH, 8 * STRETCH), st.booleans())
def test_a_steady_source_gives_the_same_bits(chunk, samples, health):
    design, data = Design(**WATCHED, health=health), packed(noise(0, 100, samples + 1024 * health))
    assert extracted(design, data, chunk)[0] == extracted(unwatched(design), data)[0] != b""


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


@pytest.fixture
def measured(qrex):
    np.save("on", quantized(noise(1, 100, 1 << 18) + noise(2, 30, 1 << 18)))
    np.save("off", quantized(noise(3, 30, 1 << 18)))
    claim = qrex(
        "entropy on.npy off.npy --sample-bits 12 --penalty 0 --epsilon 2^-10 --samples 2^20 -o d.toml --json"
    ).json
    qrex("seed --design d.toml -o seed.bin")
    return claim["min_entropy"]


@pytest.mark.parametrize("options", ["", "--health", "--health --no-guard"])
def test_a_dead_laser_gives_no_bits(qrex, measured, options):
    run = qrex(f"extract off.npy --design d.toml --seed seed.bin -o out.bin {options}")
    assert (run.code, "noise power" in run.err, Path("out.bin").read_bytes()) == (1, True, b"")
    assert (
        qrex(f"extract on.npy --design d.toml --seed seed.bin -o out.bin {options} --json").json["dropped_input_bits"]
        < 400
    )


def test_the_claim_holds_for_every_power_that_passes(qrex, measured):
    passing = []
    for spread in range(80, 101, 2):
        np.save("weak", quantized(noise(4, spread, 1 << 16) + noise(5, 30, 1 << 16)))
        if qrex("extract weak.npy --design d.toml --seed seed.bin -o out.bin").code == 0:
            passing.append(spread)
    assert 82 < min(passing) <= 96
    assert measured <= gaussian_entropy(min(passing))


def test_a_capture_too_short_to_judge_gives_no_bits(qrex, measured):
    np.save("short", np.load("on.npy")[:5000])
    run = qrex("extract short.npy --design d.toml --seed seed.bin -o out.bin")
    assert (run.code, "16,384 samples" in run.err, Path("out.bin").read_bytes()) == (1, True, b"")
    assert (
        "noise monitor off"
        in qrex("extract short.npy --design d.toml --seed seed.bin -o out.bin --no-guard --json").json["warnings"][0]
    )


def test_sim_writes_nothing_from_a_dead_laser(qrex, measured):
    line = "--design d.toml --seed seed.bin --in-width 48 --blocks 8 -o out.bin"
    assert (qrex(f"sim off.npy {line}").code, Path("out.bin").exists()) == (1, False)
    assert (qrex(f"sim on.npy {line}").code, Path("out.bin").exists()) == (0, True)


def test_plan_says_what_can_leave_before_the_trip(qrex, measured):
    line = "plan --design d.toml --health --in-width 12 --json"
    free, held = qrex(line).json, qrex(line + " --hold-output").json
    assert free["noise_monitor"]["bits_before_trip"] == pytest.approx(
        2 * 16384 * 12 * free["rows"] / free["columns"], rel=0.01
    )
    assert (held["noise_monitor"]["bits_before_trip"], held["bram36"] > free["bram36"]) == (0, True)


@pytest.mark.parametrize(
    ("channels", "samples", "device"),
    [
        (1, 1, "xc7k480t"),
        (1, 5, "xc7k480t"),
        (1, 13, "xc7k480t"),
        (2, 4, "ecp5-85"),
        (2, 3, "xc7k480t"),
        (3, 2, "xc7k480t"),
        (2, 9, "ecp5-85"),
    ],
)
def test_the_core_trips_exactly_when_the_model_does(channels, samples, device, need):
    """Powers near both edges of the window, where an error of one in a sum would soon show."""
    need("icarus")
    windows = ",".join(f"{4000 * 3**channel}:{18000 * 3**channel}" for channel in range(channels))
    options = {
        "noise_power": windows,
        "noise_samples": 64,
        "channels": channels,
        "in_width": 12 * samples,
        "device": device,
    }
    design = design_of(**WATCHED | options, health=True, control=True, engine="array", splits=0)
    script, rule = Script(design).stall(data=10).new_seed(), noise_rule(design, 12 * samples)
    for number in range(40):
        codes = noise(number, 100, (4 * rule.stretch_samples // channels, channels)) * np.sqrt(3) ** np.arange(channels)
        codes[:, number % channels] *= (0.69, 1.25)[number // channels % 2]
        script.data(from_samples(quantized(codes).ravel(), 12), wait=False).idle(5 * rule.stretch_words + 60)
        for _ in range(4):
            script.clear_alarm().idle(2 * rule.stretch_words + 100)
    result = script.run("icarus")
    assert sum(status_of(design, event.value)["noise_alarm"] for event in result.events if event.kind == "status") > 15


@pytest.mark.parametrize("edge", [0, 1])
@pytest.mark.parametrize("beyond", [0, 1])
def test_the_window_s_edges_are_exact_in_the_core(edge, beyond):
    codes = quantized(noise(0, 3, 64), 8)
    total = int(np.sum(np.diff(codes, prepend=0) ** 2))
    window = [Fraction(total + beyond, 128), 24] if edge == 0 else [1, Fraction(total - beyond, 128)]
    design = design_of(
        sample_bits=8, min_entropy=1, matrix="2x16", health=True, lanes=1, noise_power=[window], noise_samples=64
    )
    assert Script(design).new_seed().data(from_samples(codes, 8)).run().status["noise_alarm"] == beyond


@pytest.mark.parametrize(
    "options",
    [
        {"in_width": 48, "out_width": 16},
        {"in_width": 96, "lanes": 1, "overflow": "drop"},
        pytest.param(
            {
                "matrix": None,
                "extractor": "neq",
                "epsilon": 0.5,
                "growth": 1,
                "block_samples": 12,
                "max_block_samples": 120,
                "in_width": 48,
            },
            marks=pytest.mark.full,
        ),
    ],
)
def test_held_output_never_comes_from_after_the_laser_died(options, need):
    need("icarus")
    design = design_of(**WATCHED | options, health=True, hold_output=True, control=True)
    at = 7 * STRETCH - 40
    script = Script(design).stall(output=20).new_seed().data(from_samples(quantized(dying(at)), 12)).idle(200)
    stopped = script.run("icarus")
    assert stopped.status["noise_alarm"] == 1
    assert 0 < len(stopped.output) <= block_lengths(design, 12 * 6 * STRETCH)[2]
    # A source that cannot wait would lose its first words while the tables fill.
    script.clear_alarm().new_seed().idle(2000)
    cleared = script.data(from_samples(quantized(noise(1, 100, 4 * STRETCH)), 12)).run("icarus")
    assert (cleared.status["alarm"], cleared.blocks > stopped.blocks) == (0, True)


@pytest.mark.parametrize(
    "options",
    [{"hold_output": True}, {"decimate": 3, "in_width": 24}, {"hold_output": True, "decimate": 2, "in_width": 48}],
)
def test_the_testbench_passes(options, need, tmp_path):
    need("icarus")
    core = export(design_of(**WATCHED | {"in_width": 48} | options, health=True))
    write_files(tmp_path, core.files)
    printed = simulators.simulate("icarus", tmp_path, ["qrex_core_tb.v", *core.sources], "qrex_core_tb")
    assert int(printed.split()[1]) >= 4


@given(st.integers(1, 16), st.integers(1, 3), st.integers(1, 9), st.integers(1, 200), st.integers(0, 900))
def test_decimation_keeps_every_kth_sample_of_each_channel(bits, channels, factor, chunk, frames):
    codes = np.random.default_rng(frames).integers(0, 2**bits, (8 * (frames // 8), channels))
    design = Design(matrix="8x13", sample_bits=bits, channels=channels)
    kept = from_samples(codes[::factor].ravel(), bits)
    expected = Extractor(design, SEED).feed(pack_padded(kept), len(kept))
    assert extracted(design.replace(decimate=factor), pack(from_samples(codes.ravel(), bits)), chunk)[0] == expected


@pytest.mark.parametrize(("frames", "factor"), [(1, 3), (4, 2), (2, 4), (3, 2), (4, 6), (5, 3), (None, 2)])
def test_the_core_decimates(frames, factor, backend):
    bus = {"in_width": 8 * frames} if frames else {"lanes": 2}
    design = design_of(matrix="9x24", sample_bits=4, channels=2, decimate=factor, **bus)
    assert ordeal(design, beats=6).run(backend).blocks >= 24


@pytest.mark.parametrize(
    "options",
    [
        {**EQUAL, "in_width": 48, "decimate": 5, "input_clock_mhz": 170},
        pytest.param({**EQUAL, "in_width": 64, "decimate": 2, "overflow": "drop"}, marks=pytest.mark.full),
        pytest.param({**GROWING, "in_width": 32, "decimate": 3}, marks=pytest.mark.full),
    ],
)
def test_a_decimating_core_under_disturbances(options, need):
    need("icarus")
    campaign = Campaign(design_of(**options, **HEALTH, control=True))
    for _ in range(8):
        campaign.random_episode()
    result = campaign.judged("icarus")
    assert (result.problems, result.blocks > 20) == ([], True)


def test_sim_and_extract_decimate_alike(qrex):
    np.save("raw", quantized(noise(0, 100, 3001)))
    Path("seed.bin").write_bytes(SEED[:15])
    common = "raw.npy --matrix 24x96 --sample-bits 12 --in-width 36 --decimate 4 --seed seed.bin --json -o"
    software, hardware = qrex(f"extract {common} a.bin").json, qrex(f"sim {common} b.bin").json
    assert Path("a.bin").read_bytes() == Path("b.bin").read_bytes() != b""
    assert software["dropped_input_bits"] == hardware["dropped_input_bits"] == 751 % 8 * 12


def test_decimation_counts_in_the_plan(qrex):
    line = "plan --sample-bits 12 --min-entropy 7 --sample-rate 800M --lifetime 1y --block-samples 400 --json"
    whole, quarter = qrex(line).json, qrex(f"{line} --decimate 4").json
    assert (whole["in_width"], whole["input_gbps"]) == (quarter["in_width"], quarter["input_gbps"])
    assert quarter["block_budget"] == whole["block_budget"] // 4
    assert quarter["output_gbps"] == pytest.approx(whole["output_gbps"] / 4, rel=0.01)
    assert (
        fingerprint(Design(matrix="9x24", decimate=1))
        == fingerprint(Design(matrix="9x24"))
        != fingerprint(Design(matrix="9x24", decimate=2))
    )
