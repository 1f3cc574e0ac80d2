"""The noise monitor and decimation in the core."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from campaign import EQUAL, GROWING, HEALTH, NOISE, Campaign
from detectors import STRETCH, WATCHED, dying, noise, quantized
from scenarios import Script, design_of, ordeal

from qrex.design.health import noise_rule
from qrex.files import write_files
from qrex.model.bits import from_samples
from qrex.model.golden import BlockExtractor
from qrex.plan.combinations import core_cautions
from qrex.plan.status import status_ports
from qrex.sim import simulators
from qrex.sim.harness import block_lengths
from qrex.sim.scoreboard import status_of
from qrex.toolchain.export import export

_GROWING = {
    "matrix": None,
    "extractor": "neq",
    "epsilon": 0.5,
    "growth": 1,
    "block_samples": 12,
    "max_block_samples": 120,
}


def with_short_stretches(channels, samples, device, **limits):
    options = {"noise_samples": 64, "channels": channels, "in_width": 12 * samples, "device": device, **limits}
    return design_of(**WATCHED | options, health=True, control=True, engine="array", splits=0)


def noise_alarms(design, rule, episodes):
    """How often the status shows one, if each episode's codes are followed by clears."""
    script = Script(design).stall(data=10).new_seed()
    for codes in episodes:
        script.data(from_samples(quantized(codes).ravel(), 12), wait=False).idle(5 * rule.stretch_words + 60)
        for _ in range(4):
            script.clear_alarm().idle(2 * rule.stretch_words + 100)
    events = script.run("icarus").events
    return sum(
        status_of(status_ports(design), event.value)["noise_alarm"] for event in events if event.kind == "status"
    )


@pytest.mark.slow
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
    design = with_short_stretches(channels, samples, device, noise_power=windows)
    episodes, rule = [], noise_rule(design, 12 * samples)
    for number in range(40):
        codes = noise(number, 100, (4 * rule.stretch_samples // channels, channels)) * np.sqrt(3) ** np.arange(channels)
        codes[:, number % channels] *= (0.69, 1.25)[number // channels % 2]
        episodes.append(codes)
    assert noise_alarms(design, rule, episodes) > 15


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


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"in_width": 48, "out_width": 16},
        {"in_width": 96, "lanes": 1, "overflow": "drop"},
        pytest.param({**_GROWING, "in_width": 48}, marks=pytest.mark.full),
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


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"hold_output": True},
        {"decimate": 3, "in_width": 24},
        {"hold_output": True, "decimate": 2, "in_width": 48},
        {"noise_samples": 3000},
    ],
)
def test_the_testbench_passes(options, need, tmp_path):
    need("icarus")
    core = export(design_of(**WATCHED | {"in_width": 48} | options, health=True))
    write_files(tmp_path, core.files)
    printed = simulators.simulate("icarus", tmp_path, ["qrex_core_tb.v", *core.sources], "qrex_core_tb")
    assert int(printed.split()[1]) >= 4


@pytest.mark.slow
@pytest.mark.parametrize(("frames", "factor"), [(1, 3), (4, 2), (2, 4), (3, 2), (4, 6), (5, 3), (None, 2)])
def test_the_core_decimates(frames, factor, backend):
    bus = {"in_width": 8 * frames} if frames else {"lanes": 2}
    design = design_of(matrix="9x24", sample_bits=4, channels=2, decimate=factor, **bus)
    assert ordeal(design, beats=6).run(backend).blocks >= 24


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["-125:124:3", "3:252:3", "-100:77:3"])
@pytest.mark.parametrize(("edge", "inwards"), [(0, 1), (1, -1)])
@pytest.mark.parametrize(("at_edge", "inside", "trips"), [(3, 0, 1), (2, 9, 0)])
def test_the_rail_test_s_edges_and_count_are_exact_in_the_core(limit, edge, inwards, at_edge, inside, trips):
    rail = int(limit.split(":")[edge])
    codes = rail + inwards * np.clip(quantized(noise(0, 3, 64) + 12), 2, None)
    codes[:at_edge], codes[64 - inside :] = rail, rail + inwards
    options = {"noise_power": "1:170", "noise_samples": 64, "rail_limit": limit}
    design = design_of(sample_bits=8, min_entropy=0.25, matrix="1x32", health=True, lanes=1, **options)
    assert Script(design).new_seed().data(from_samples(codes, 8)).run().status["noise_alarm"] == trips


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channels", "samples", "device"),
    [
        (2, 3, "xc7k480t"),
        *(
            pytest.param(*case, marks=pytest.mark.full)
            for case in [(1, 1, "xc7k480t"), (1, 13, "xc7k480t"), (2, 8, "ecp5-85")]
        ),
    ],
)
def test_the_core_s_rail_test_trips_exactly_when_the_model_s_does(channels, samples, device, need):
    """About as many samples at the rails as the limit allows, in one channel at a time."""
    need("icarus")
    windows = ",".join(["2000:30000"] * channels)
    rails = ",".join(f"-1985:1984:{5 + channel}" for channel in range(channels))
    design = with_short_stretches(channels, samples, device, noise_power=windows, rail_limit=rails)
    episodes, rule = [], noise_rule(design, 12 * samples)
    for number in range(24):
        codes = noise(number, 100, (4 * rule.stretch_samples // channels, channels))
        codes[:, number % channels] += (1830, -1830)[number // channels % 2]
        episodes.append(codes)
    assert noise_alarms(design, rule, episodes) > 8


_LONG_STRETCH = WATCHED | {"noise_samples": 1500, "health": True, "control": True}


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"in_width": 48, "out_width": 16},
        pytest.param({"in_width": 96, "lanes": 1, "overflow": "drop"}, marks=pytest.mark.full),
        pytest.param(
            {"in_width": 12, "out_width": 8, "engine": "ring", "input_clock_mhz": 300}, marks=pytest.mark.full
        ),
        pytest.param({"in_width": 384, "lanes": 4, "device": "ecp5-85"}, marks=pytest.mark.full),
        pytest.param({**_GROWING, "in_width": 48}, marks=pytest.mark.full),
    ],
)
def test_a_dead_laser_never_starts_the_core_and_a_live_one_loses_nothing(options, need):
    need("icarus")
    design = design_of(**_LONG_STRETCH | options)
    script = Script(design)
    samples = script.architecture.stretch_bits // 12
    for number in range(2):
        script.new_seed().wait_until_seeded().idle(5)
        script.data(from_samples(quantized(noise(number, 30, samples)), 12)).idle(100).clear_alarm().idle(2000)
    dark = script.run("icarus")
    statuses = [status_of(status_ports(design), event.value) for event in dark.events if event.kind == "status"]
    assert (len(dark.output), any(status["started"] for status in statuses)) == (0, False)
    assert sum(after["noise_alarm"] > before["noise_alarm"] for before, after in pairwise(statuses)) == 2

    seed, raw = script.bits(32 * script.words_a_seed), from_samples(quantized(noise(2, 100, 2 * samples)), 12)
    lit = script.seed(seed).wait_until_seeded().idle(5).data(raw).run("icarus")
    expected = BlockExtractor(design.sizes, seed[: design.seed_bits]).feed(raw)
    assert np.array_equal(lit.output, expected[: len(expected) - len(expected) % script.architecture.out_width])


@pytest.mark.parametrize(("engine", "outcome"), [("array", "needs several seeds"), ("fixed", "gives none")])
@pytest.mark.parametrize(("hold_output", "blocks"), [(None, 35), (True, 70)])
def test_a_seed_that_is_spent_before_any_output_draws_a_warning(engine, outcome, hold_output, blocks):
    def warned(blocks, **more):
        options = {**EQUAL, **HEALTH, **NOISE, "samples": 32 * blocks, "hold_output": hold_output, "in_width": 16}
        architecture = Script(design_of(**options, **more, engine=engine)).architecture
        return any(outcome in caution for caution in core_cautions(architecture, built=True))

    assert (warned(blocks - 2), warned(blocks + 2), warned(blocks - 2, overflow="drop")) == (True, False, False)


@pytest.mark.slow
@pytest.mark.parametrize("hold_output", [pytest.param(None, marks=pytest.mark.full), True])
def test_held_words_pass_at_one_a_clock_and_survive_a_full_ram(hold_output, need):
    need("icarus")
    script = Script(design_of(**_LONG_STRETCH, lanes=1, hold_output=hold_output)).new_seed()
    raw = from_samples(quantized(noise(0, 100, 8 * 3000)), 12)
    cycles = script.data(raw).run("icarus").input_cycles
    assert cycles[-1] - cycles[0] == 2999
    script.stall(output=100).data(raw, wait=False).idle(3000).stall(output=50)
    assert script.run("icarus").blocks > 5400
