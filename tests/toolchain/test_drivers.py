"""Both generated drivers, against the exported core in Verilator."""

import ctypes
import runpy
import subprocess
from ctypes import c_char_p, c_double, c_size_t, c_uint32, c_uint64, c_void_p
from functools import cache, partial
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from detectors import noise, quantized

from qrex import Design, Extractor, fit
from qrex.design.health import noise_rule
from qrex.design.seeds import public_seed
from qrex.files import write_files
from qrex.model.bits import pack_samples
from qrex.model.noise import NoiseMonitor
from qrex.plan.registers import OFFSETS, STATUS_BITS
from qrex.plan.status import ALARM_CAUSES, INTERRUPTS
from qrex.sim import simulators
from qrex.toolchain.export import export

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
RESULTS = [
    "",
    "wrong core",
    "short seed",
    "seed refused",
    "seed pending",
    "alarm again",
    "timed out",
    "long seed",
    "damaged",
    "not resumed",
]


class Bus(ctypes.Structure):
    _fields_ = [*((name, c_void_p) for name in ("context", "read", "write", "milliseconds")), ("timeout_ms", c_uint32)]


class Counts(ctypes.Structure):
    _fields_ = [(name, c_uint64) for name in ("blocks", "words", "dropped_blocks")]


def names_in(word, names):
    return [name for bit, name in enumerate(names) if word >> bit & 1]


class InC:
    """The C driver, behind the Python one's methods."""

    def __init__(self, library, read, write):
        self.library = library
        self.read = ctypes.CFUNCTYPE(c_uint32, c_void_p, c_uint32)(lambda _, offset: read(offset))
        self.write = ctypes.CFUNCTYPE(None, c_void_p, c_uint32, c_uint32)(lambda _, *access: write(*access))
        functions = (ctypes.cast(each, c_void_p) for each in (self.read, self.write, library.bus_milliseconds))
        library.qrex_core_noise_power.restype = c_double
        self.bus = ctypes.pointer(Bus(None, *functions, 400))
        library.qrex_core_counters.restype = Counts
        self._call("check")

    def _call(self, name, *arguments):
        if (result := RESULTS[getattr(self.library, f"qrex_core_{name}")(self.bus, *arguments)]) not in (
            "",
            "not resumed",
        ):
            raise RuntimeError(result)
        return not result

    def load_seed(self, seed):
        self._call("load_seed", c_char_p(seed), c_size_t(len(seed)))

    def recover(self):
        return self._call("recover")

    def status(self):
        word = self.library.qrex_core_status(self.bus)
        return {name: bool(word >> bit & 1) for bit, name in enumerate(STATUS_BITS)}

    def enable_interrupts(self, names=INTERRUPTS):
        self.library.qrex_core_enable_interrupts(self.bus, sum(1 << STATUS_BITS.index(name) for name in names))

    def pending_interrupts(self):
        return names_in(self.library.qrex_core_pending_interrupts(self.bus), STATUS_BITS)

    def alarm_causes(self):
        return [names_in(self.library.qrex_core_alarm_causes(self.bus, channel), ALARM_CAUSES) for channel in (0, 1)]

    def noise_power(self):
        return [self.library.qrex_core_noise_power(self.bus, channel) for channel in (0, 1)]

    def counters(self):
        counts = self.library.qrex_core_counters(self.bus)
        return {name: getattr(counts, name) for name, _ in Counts._fields_}


@cache
def built(directory):
    core = export(DESIGN)
    write_files(directory, core.files)
    strict = ["-std=c99", "-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror", "-fPIC"]
    subprocess.run(["cc", *strict, "-c", "qrex_core_driver.c"], cwd=directory, check=True)
    program, environment = simulators.verilator()
    options = (
        "--cc --exe --build -j 0 -Wno-fatal -Wno-lint -CFLAGS -fPIC -LDFLAGS -shared -o core.so --top-module qrex_core"
    )
    make = ["-MAKEFLAGS", "CFG_CXXFLAGS_PCH_I=-include OPT_FAST=-O0 OPT_GLOBAL=-O0"]
    sources = [*core.sources, Path(__file__).with_name("bus_harness.cpp"), directory / "qrex_core_driver.o"]
    subprocess.run(
        [program, *options.split(), *make, *sources], cwd=directory, env=environment, check=True, capture_output=True
    )
    return ctypes.CDLL(directory / "obj_dir/core.so"), runpy.run_path(directory / "qrex_core_driver.py")["Driver"]


@pytest.fixture(params=["c", "python"])
def bench(request, need, tmp_path_factory):
    """The powered-up core, and a function that connects a driver to it."""
    need("verilator")
    library, python_driver = built(tmp_path_factory.getbasetemp() / "drivers")
    library.power_up()

    def connect(read=None, write=None):
        read, write = read or partial(library.bus_read, None), write or partial(library.bus_write, None)
        return InC(library, read, write) if request.param == "c" else python_driver(read, write, timeout=3)

    return library, connect


def offer(core, codes=CODES):
    for code in codes.tolist():
        core.offer(code % 4096 << 4 | 5)


def output(core):
    return np.array([core.output_word(at) % 2**32 for at in range(core.output_count())], "<u4").tobytes()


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
