"""The health tests in the core, against the model's."""

import numpy as np
import pytest
from amaranth.hdl import Cat
from amaranth.sim import Simulator
from scenarios import GROWING, MONITORED, Script, design_of, ordeal

from qrex import Design, Extractor
from qrex.design.health import health_tests
from qrex.design.seeds import public_seed
from qrex.hdl.health.monitor import HealthMonitor
from qrex.model.bits import from_samples
from qrex.plan.datapaths.catalog import architecture_of
from qrex.plan.status import status_ports
from qrex.sim.scoreboard import status_of


def healthy():
    """No two neighbours are equal, no value is common, and none is 255."""
    return np.arange(1680) * 37 % 251


def with_run(start, length):
    samples = healthy()
    samples[start : start + length] = 255
    return samples


def with_matches(count, last):
    """The window from 1024 has `count` samples equal to its first, of which one is at `last`."""
    samples = healthy()
    samples[1024 : 1024 + 2 * (count - 1) : 2] = samples[last] = 255
    return samples


def top_bit_only():
    samples = healthy()
    samples[1100:1200] = [127, 255] * 50
    return samples


#: The samples, and the one that trips a test.
CASES = {
    "a run short of the cutoff": (with_run(1101, 5), None),
    "a run of the cutoff": (with_run(1101, 6), 1106),
    "a run across a window": (with_run(1533, 6), 1538),
    "a run that ends a block": (with_run(1106, 6), 1111),
    "a run that just reaches a block": (with_run(1107, 6), 1112),
    "a run during start-up": (with_run(1018, 6), 1023),
    "a run from the first sample": (with_run(0, 6), 5),
    "one match too few": (with_matches(61, 1535), None),
    "the deciding match ends the window": (with_matches(62, 1535), 1535),
    "the deciding match is one too late": (with_matches(62, 1536), None),
    "only the top bit differs": (top_bit_only(), None),
}


@pytest.mark.parametrize("case", CASES)
def test_the_model(case):
    samples, trip = CASES[case]
    design, seed, data = Design(**MONITORED), public_seed("seed", 75), samples.astype(np.uint8).tobytes()
    extractor = Extractor(design, seed, guard=False)
    output = b"".join(extractor.feed(data[at : at + 7]) for at in range(0, len(data), 7))
    assert extractor.alarm is None if trip is None else extractor.alarm.endswith(f"sample {trip:,}")
    good = data if trip is None else data[:trip] if trip >= 1024 else b""
    assert output == Extractor(design.replace(health=False, false_alarm=None), seed, guard=False).feed(good)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    ("backend", "width"), [("amaranth", 56), ("icarus", 8), ("icarus", 64), ("icarus", 24), ("icarus", 192)]
)
def test_the_hardware(case, backend, width, need):
    need(backend)
    samples, trip = CASES[case]
    script = Script(design_of(**MONITORED, in_width=width, engine="array")).stall(data=15, output=30).new_seed()
    result = script.data(from_samples(samples, 8)).run(backend)
    passed = len(samples) if trip is None else trip - trip % (width // 8)
    assert result.status["alarm"] == (trip is not None)
    assert result.blocks == (passed // 8 if passed >= 1024 else 0)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("shift", "samples_a_word"), [(0, 1), (4, 4)])
def test_samples_that_take_two_clocks_to_compare(case, shift, samples_a_word, need):
    need("icarus")
    samples, trip = CASES[case]
    options = MONITORED | {"sample_bits": 12, "matrix": "12x96", "device": "ecp5-85", "engine": "array"}
    script = Script(design_of(**options, in_width=12 * samples_a_word)).stall(data=15).new_seed()
    assert script.architecture.health.comparing_clocks == 2
    result = script.data(from_samples(samples << shift, 12)).run("icarus")
    passed = len(samples) if trip is None else trip - trip % samples_a_word
    assert (result.status["alarm"], result.blocks) == (trip is not None, passed // 8 if passed >= 1024 else 0)


def test_each_channel_is_tested_alone(backend):
    samples = np.column_stack((healthy(), with_run(1101, 6))).ravel()
    design = design_of(**MONITORED, channels=2, in_width=32)
    tests = health_tests(design)
    for part in np.array_split(samples.astype(np.uint64), 9):
        tests.feed(part)
    assert tests.alarm.sample == 2 * 1106 + 1
    assert Script(design).new_seed().data(from_samples(samples, 8)).run(backend).blocks == 2212 // 8


@pytest.mark.slow
def test_stalls_reset_and_reseeding(backend):
    assert ordeal(design_of(**MONITORED, in_width=64), beats=140).run(backend).blocks > 900


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"in_width": 24, "out_width": 7},
        {"in_width": 56, "overflow": "drop"},
        pytest.param(
            {**GROWING, "sample_bits": 8, "min_entropy": 4, "matrix": None, "max_block_samples": 100, "in_width": 16},
            marks=pytest.mark.full,
        ),
    ],
)
def test_an_alarm_is_sticky_until_cleared(options, backend):
    script = Script(design_of(**{**MONITORED, **options}, control=True)).stall(output=30).new_seed()
    script.data(from_samples(np.concatenate((with_run(1101, 6), healthy())), 8))
    stopped = script.run(backend)
    assert stopped.status["alarm"] == 1
    cleared = script.clear_alarm().idle(150).data(from_samples(healthy(), 8)).run(backend)
    assert (cleared.status["alarm"], cleared.status["started"]) == (0, 1)
    assert cleared.blocks > stopped.blocks > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channels", "samples"),
    [
        *[(2, 3), (3, 2), (3, 31)],
        *(pytest.param(*slow, marks=pytest.mark.full) for slow in [(1, 512), (1, 729), (1, 1030), (2, 1117), (5, 1)]),
    ],
)
def test_words_of_any_number_of_samples(channels, samples, need):
    """Each case in each channel in turn, with a reset between."""
    need("icarus")
    design = design_of(
        **{**MONITORED, "matrix": f"2x{8 * samples}"}, channels=channels, lanes=1, engine="array", splits=0
    )
    script, expected = Script(design).stall(data=15), []
    for number, (codes, trip) in enumerate(CASES.values()):
        columns = [np.arange(3000) * 37 % 251 for _ in range(channels)]
        columns[number % channels][: len(codes)] = codes
        words = np.column_stack(columns).ravel()[: 3000 * channels // samples * samples]
        passed = len(words) // samples if trip is None else (trip * channels + number % channels) // samples
        script.reset().new_seed().data(from_samples(words[: (passed + 1) * samples], 8)).drain()
        expected.append((trip is not None, passed if passed * samples >= 1024 * channels else 0))
    result = script.run("icarus")
    alarms = sum(
        status_of(status_ports(design), event.value)["alarm"] for event in result.events if event.kind == "status"
    )
    assert result.blocks == sum(blocks for _, blocks in expected)
    assert alarms >= sum(tripped for tripped, _ in expected)


@pytest.mark.parametrize(("channels", "samples"), [(3, 1), (3, 2), (3, 4), (4, 6), (2, 4)])
@pytest.mark.parametrize("start", range(20, 24))
def test_the_monitor_names_the_channel_whatever_its_place_in_a_word(channels, samples, start):
    design = design_of(**MONITORED | {"matrix": "12x192"}, channels=channels, in_width=8 * samples)
    monitor, stuck = HealthMonitor(architecture_of(design).health), start % channels
    codes = np.arange(60 * channels, dtype=np.uint8).reshape(-1, channels)
    codes[start : start + 8, stuck] = 255

    async def bench(context):
        await context.tick()
        for word in codes.reshape(-1, samples):
            context.set(Cat(monitor.i.data, monitor.i.valid), int.from_bytes(word.tobytes() + b"\1", "little"))
            await context.tick()
        assert [context.get(causes) for causes in monitor.findings.causes] == [at == stuck for at in range(channels)]

    simulator = Simulator(monitor)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
