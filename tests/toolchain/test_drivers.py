"""Both generated drivers, against the exported core in Verilator."""

from ctypes import c_uint32
from itertools import count

import numpy as np
import pytest
from detectors import noise, quantized
from driver_bench import InC, output, powered_up

from qrex import Design, Extractor, fit
from qrex.design.health import noise_rule
from qrex.design.seeds import public_seed
from qrex.model.bits import pack_samples
from qrex.model.noise import NoiseMonitor
from qrex.plan.registers import OFFSETS
from qrex.plan.status import ALARM_CAUSES

DESIGN = fit(
    Design(
        sample_bits=12,
        min_entropy=7,
        block_samples=36,
        samples=2**30,
        epsilon="2^-20",
        in_width=16,
        slot_align="left",
        dma=True,
        health=True,
        channels=2,
        noise_power="25000:55000,25000:55000",
        noise_samples=1200,
        rail_limit="-1985:1984:3,-1985:1984:3",
    )
)
SEED = public_seed("driver", DESIGN.seed_bits)
STRETCH = 2400
CODES = quantized(noise(0, 200, 3600))
EXPECTED = Extractor(Design(matrix=(DESIGN.rows, DESIGN.columns)), SEED).feed(pack_samples(CODES, 12))


@pytest.fixture(params=["c", "python"])
def bench(request, need, tmp_path_factory):
    """The powered-up core, and a function that connects a driver to it."""
    need("verilator")
    return powered_up(DESIGN, request.param, tmp_path_factory)


def offer(core, codes=CODES):
    for code in codes.tolist():
        core.offer(code % 4096 << 4 | 5)


@pytest.mark.slow
def test_from_a_seed_to_words(bench):
    core, connect = bench
    driver = connect()
    assert not driver.status()["seeded"]
    driver.load_seed(public_seed("replaced", DESIGN.seed_bits))
    driver.load_seed(SEED)
    assert driver.status()["seeded"]
    offer(core)
    core.run(5000)
    assert output(core) == EXPECTED[: len(EXPECTED) // 4 * 4]
    assert driver.counters() == {"blocks": 100, "words": len(EXPECTED) // 4, "dropped_blocks": 0}


@pytest.mark.slow
@pytest.mark.parametrize("register", ["fingerprint", "options"])
def test_another_design_is_refused(bench, register):
    core, connect = bench
    with pytest.raises(RuntimeError, match="wrong core"):
        connect(lambda offset: core.bus_read(None, offset) ^ (offset == OFFSETS[register]))


@pytest.mark.slow
def test_bad_seeds_are_named(bench):
    core, connect = bench
    driver = connect()
    bad = {SEED[:-1]: "short seed", SEED.hex().encode(): "long seed", bytes(len(SEED)): "seed refused"}
    for seed, complaint in bad.items():
        with pytest.raises(RuntimeError, match=complaint):
            driver.load_seed(seed)
    driver.load_seed(SEED + bytes(-len(SEED) % 4))


def assert_hashes_with_the_seed(core):
    offer(core)
    core.run(5000)
    assert output(core) == EXPECTED[: len(output(core))] != b""


@pytest.mark.slow
def test_a_half_written_seed_needs_no_reset(bench):
    core, connect = bench
    core.bus_write(None, OFFSETS["seed"], 1)
    assert core.bus_read(None, OFFSETS["seed_status"]) == 1
    connect().load_seed(SEED)
    assert_hashes_with_the_seed(core)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["doubled", "dropped", "corrupted", "all doubled"])
def test_a_seed_that_the_bus_damaged_is_never_used(bench, fault):
    core, connect = bench
    words = -(-DESIGN.seed_bits // 32)
    for position in range(words):
        writes = count(-1)

        def write(offset, value, position=position, writes=writes):
            struck = next(writes) == position or fault == "all doubled"
            damaged = {"dropped": [], "corrupted": [value ^ 1 << position % 32]}.get(fault, [value, value])
            for each in damaged if struck else [value]:
                core.bus_write(None, offset, c_uint32(each))

        connect().load_seed(public_seed("older", DESIGN.seed_bits))
        with pytest.raises(RuntimeError, match="damaged"):
            connect(write=write).load_seed(SEED)
        offer(core, CODES[:1])
        core.run(3000)
        assert (core.samples_taken(), connect().status()["seeded"]) == (0, False)
        core.withdraw()
    connect().load_seed(SEED)
    assert_hashes_with_the_seed(core)


@pytest.mark.slow
def test_a_laser_that_stays_dead_gives_no_byte_in_a_hundred_retries(bench):
    core, connect = bench
    driver = connect()
    driver.load_seed(SEED)
    offer(core, quantized(noise(1, 40, 102 * (STRETCH + 50))))
    core.run(STRETCH + 100)
    for _ in range(100):
        with pytest.raises(RuntimeError, match="alarm again") as raised:
            driver.recover()
        assert isinstance(driver, InC) or "noise_low on channel 2 (noise power 1" in str(raised.value)
        assert driver.alarm_causes() == [["noise_low"]] * 2
        assert driver.noise_power() == pytest.approx([1600] * 2, rel=0.3)
    assert (core.output_count(), driver.status()["started"]) == (0, False)


def _spoiled(cause, codes):
    """Only this test can object."""
    if cause == "repetition":
        codes[500:520] = 7
    elif cause == "proportion":
        codes[512:900:2] = 7
    elif cause == "rails":
        # The monitor's field wraps, so a far code is no louder to it than a near one.
        codes[100:103] = 2040
    return codes * {"noise_low": 0.5, "noise_high": 1.5}.get(cause, 1)


@pytest.mark.slow
@pytest.mark.parametrize("cause", ALARM_CAUSES)
@pytest.mark.parametrize("channel", [0, 1])
def test_an_operator_sees_which_test_tripped_on_which_channel(bench, cause, channel):
    core, connect = bench
    driver, codes = connect(), CODES.reshape(-1, 2).copy()
    codes[:, channel] = _spoiled(cause, codes[:, channel])
    driver.load_seed(SEED)
    assert (driver.alarm_causes(), driver.noise_power()) == ([[], []], [0, 0])
    offer(core, codes.ravel())
    core.run(5000)
    assert driver.alarm_causes() == [[cause] * (each == channel) for each in (0, 1)]
    if cause.startswith("noise"):
        monitor = NoiseMonitor(noise_rule(DESIGN, 12))
        monitor.feed((codes.ravel() % 4096).astype(np.uint16))
        assert driver.noise_power() == pytest.approx(monitor.powers, rel=1e-12)


@pytest.mark.slow
def test_the_interrupt_is_masked_until_enabled_and_falls_with_its_cause(bench):
    core, connect = bench
    driver = connect()

    def pending():
        core.run(3)
        assert core.irq() == bool(names := driver.pending_interrupts())
        return names

    with pytest.raises(RuntimeError, match="seed refused"):
        driver.load_seed(bytes(len(SEED)))
    assert pending() == []
    driver.enable_interrupts()
    assert pending() == ["seed_refused"]
    driver.load_seed(SEED)
    assert pending() == []
    offer(core, np.zeros(30, int))
    core.run(100)
    assert pending() == ["alarm"]
    driver.enable_interrupts(["exhausted"])
    assert pending() == []
    driver.enable_interrupts()
    core.withdraw()
    offer(core)
    driver.recover()
    assert pending() == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stuck", "unread", "complaint"), [(False, False, None), (True, False, "alarm again"), (False, True, "timed out")]
)
def test_recovery(bench, stuck, unread, complaint):
    core, connect = bench
    driver = connect()
    driver.load_seed(SEED)
    offer(core)
    core.run(3500)
    core.set_faults(False, unread)
    core.run(200)
    core.set_faults(True, unread)
    core.run(200)
    assert driver.status()["alarm"]
    core.set_faults(stuck, unread)
    offer(core)
    if complaint:
        with pytest.raises(RuntimeError, match=complaint):
            driver.recover()
        return
    before = core.output_count()
    assert driver.recover() is True
    core.run(500)
    status = driver.status()
    assert (status["alarm"], status["started"], core.output_count() > before) == (False, True, True)


@pytest.mark.slow
def test_recovery_with_no_seed_clears_and_says_that_output_has_not_resumed(bench):
    core, connect = bench
    driver = connect()
    assert driver.recover() is False
    driver.load_seed(SEED)
    offer(core, np.zeros(200, int))
    core.run(400)
    with pytest.raises(RuntimeError, match="refused"):
        driver.load_seed(bytes(len(SEED)))
    assert driver.status()["alarm"]
    assert (driver.recover(), driver.status()["alarm"]) == (False, False)
