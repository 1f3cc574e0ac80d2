"""Both generated drivers read from the memory writer, in Verilator. No byte may come twice, or be other than output."""

import ctypes
import os
import random
from contextlib import suppress
from itertools import count

import numpy as np
import pytest
from driver_bench import powered_up

from qrex import Design, Extractor, QrexError, fit
from qrex.design.seeds import public_seed
from qrex.hdl.bus.writer import MemoryWriter
from qrex.plan.registers import OFFSETS

DESIGN = Design(sample_bits=8, min_entropy=6, matrix="40x64", health=True, in_width=16, known_answer=True)
DESIGN = fit(DESIGN.replace(memory_writer=True, out_width=32))
SEED, OTHER_SEED = (public_seed(name, DESIGN.seed_bits) for name in ("reading", "another"))
RAW = random.Random(1).randbytes(400_000)
EXPECTED = Extractor(Design(matrix="40x64"), SEED).feed(RAW)
ADDRESS, PAGE, BURST = 0x0100_0000, 4096, 64


class Bench:
    """A core with a buffer of three pages, which begins in its memory's second page."""

    def __init__(self, design, language, tmp_path_factory):
        self.core, self.connect = powered_up(design, language, tmp_path_factory)
        self.memory = (ctypes.c_uint8 * 2**16).in_dll(self.core, "memory")
        self.buffer = (ctypes.c_uint8 * (3 * PAGE)).from_buffer(self.memory, PAGE)
        ctypes.memset(self.memory, 0xA5, len(self.memory))
        self.set(stall_percent=50, answer_clocks=40, bursts_until_error=0, stray_words=0)

    def set(self, **values):
        for name, value in values.items():
            ctypes.c_uint32.in_dll(self.core, name).value = value

    def reader(self, *bus):
        driver = self.connect(*bus)
        driver.timeout = 0.3
        driver.start_reading(ADDRESS + PAGE, self.buffer)
        return driver

    def offer(self, raw=RAW):
        words = np.frombuffer(raw, "<u2").astype(np.uint64)
        self.core.offer_all(ctypes.c_void_p(words.ctypes.data), len(words))

    def running(self, *bus):
        (driver := self.reader(*bus)).load_seed(SEED)
        self.offer()
        return driver

    def is_untouched_outside(self):
        outside = bytes(self.memory[:PAGE]) + bytes(self.memory[4 * PAGE :])
        return set(outside) == {0xA5} and not ctypes.c_uint32.in_dll(self.core, "stray_words").value


@pytest.fixture(params=["c", "python"])
def language(request, need):
    need("verilator")
    return request.param


@pytest.fixture
def bench(language, tmp_path_factory):
    yield (bench := Bench(DESIGN, language, tmp_path_factory))
    assert bench.is_untouched_outside()


def assert_each_byte_is_new(pieces, output=EXPECTED):
    """Each piece is a stretch of the output that begins after the last has ended."""
    end = 0
    for piece in pieces:
        assert (start := output.find(piece, end)) >= 0
        end = start + len(piece)


@pytest.mark.slow
def test_reads_of_any_size_give_the_model_s_bytes_and_wipe_them(bench):
    driver, dice, found = bench.running(), random.Random(2), b""
    for size in [0, 1, BURST - 1, BURST, 5 * PAGE + 3, *(dice.randrange(3000) for _ in range(30))]:
        found += driver.read(size)
        bench.core.run(dice.choice([0, 10, 20_000]))
        assert found[-16:] not in bytes(bench.memory) or len(found) < 16
    assert found == EXPECTED[: len(found)]
    assert driver.counters()["stalled_clocks"] > 20_000
    driver.stop_reading()
    bench.core.run(1000)
    assert not any(bench.buffer)
    with pytest.raises(RuntimeError, match="buffer lost"):
        driver.read(1)


@pytest.mark.slow
def test_nothing_is_written_or_lost_before_the_buffer_is_set(bench):
    bench.connect().load_seed(SEED)
    bench.offer()
    bench.core.run(5000)
    assert set(bytes(bench.memory)) == {0xA5}
    assert bench.reader().read(1000) == EXPECTED[:1000]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("address", "size"), [(ADDRESS + 64, PAGE), (ADDRESS, PAGE + 64), (ADDRESS, 0), (2**32 - PAGE, 2 * PAGE)]
)
def test_a_buffer_is_whole_pages(bench, address, size):
    with pytest.raises(RuntimeError, match="bad buffer"):
        bench.connect().start_reading(address, (ctypes.c_uint8 * size)())


@pytest.mark.slow
def test_a_read_that_times_out_loses_nothing(bench):
    (driver := bench.reader()).load_seed(SEED)
    bench.offer(RAW[:2048])
    first = driver.read(10)
    with pytest.raises(RuntimeError, match="timed out"):
        driver.read(2000)
    bench.offer(RAW[2048:])
    assert first + driver.read(2000) == EXPECTED[:2010]


@pytest.mark.slow
@pytest.mark.parametrize("lifetime", range(8))
def test_a_reader_is_killed_at_each_write_and_restarted(bench, lifetime):
    """Starting takes five writes. Each read then ends with one, by when it has wiped its bytes."""
    pieces, writes = [bench.running().read(100)], []

    def write(offset, value):
        writes.append(offset)
        if len(writes) <= lifetime:
            bench.core.bus_write(None, offset, value)

    with suppress(RuntimeError):
        victim = bench.reader(None, write)
        while (piece := victim.read(100)) and len(writes) <= lifetime:
            pieces.append(piece)
    assert len(pieces) == 1 + max(0, lifetime - 5)
    assert_each_byte_is_new([*pieces, bench.reader().read(5 * PAGE)])


@pytest.mark.slow
@pytest.mark.parametrize("access", range(12))
@pytest.mark.parametrize("event", ["a second reader", "a reset"])
def test_an_event_at_each_access_of_a_read_delivers_nothing_twice(bench, event, access):
    accesses, later = count(-(10**9)), []

    def read(offset):
        if next(accesses) == access:
            if event == "a reset":
                bench.core.reset()
            later.append(bench.reader())
            if event == "a reset":
                bench.core.withdraw()
                later[0].load_seed(OTHER_SEED)
                bench.offer()
            bench.core.run(2000)
        return bench.core.bus_read(None, offset)

    first = bench.running(read)
    pieces = [first.read(100)]
    bench.core.run(1000)
    accesses = count()
    with pytest.raises(RuntimeError, match="buffer lost"):
        for _ in range(10):
            pieces.append(first.read(100))
    # A reader that was overtaken within its read may have wiped its successor's bytes, and that must be noticed.
    try:
        pieces.append(later[0].read(1000))
    except RuntimeError as error:
        assert "blank memory" in str(error)
        pieces.append(bench.reader().read(1000))
    assert_each_byte_is_new(pieces, EXPECTED + Extractor(Design(matrix="40x64"), OTHER_SEED).feed(RAW))


@pytest.mark.slow
def test_a_forked_child_gets_none_of_its_parent_s_bytes(need, tmp_path_factory):
    need("verilator")
    driver = Bench(DESIGN, "python", tmp_path_factory).running()
    first = driver.read(20)
    if not (child := os.fork()):
        try:
            driver.read(20)
        except RuntimeError:
            os._exit(0)
        os._exit(1)
    assert (os.waitpid(child, 0)[1], first + driver.read(20)) == (0, EXPECTED[:40])


@pytest.mark.slow
def test_a_reseed_keeps_the_order_of_the_bytes(bench):
    (driver := bench.reader()).load_seed(SEED)
    bench.offer(RAW[:4096])
    first = driver.read(100)
    bench.core.run(5000)
    driver.load_seed(OTHER_SEED)
    bench.offer(RAW[4096:])
    later = Extractor(Design(matrix="40x64"), OTHER_SEED).feed(RAW[4096:])
    assert first + driver.read(4900) == (EXPECTED[:2560] + later)[:5000]


@pytest.mark.slow
@pytest.mark.parametrize("cleared_by_another", [False, True])
def test_no_byte_from_before_an_alarm_comes_after_it(bench, cleared_by_another):
    (driver := bench.reader()).load_seed(SEED)
    # The buffer is nearly full, and a part of a burst waits in the writer.
    bench.offer(RAW[:19_432] + bytes(100))
    assert driver.read(20) == EXPECTED[:20]
    bench.core.run(30_000)
    if not cleared_by_another:
        with pytest.raises(RuntimeError, match="alarm: "):
            driver.read(1)
    bench.core.withdraw()
    bench.offer(RAW[80_000:])
    assert (bench.connect() if cleared_by_another else driver).recover()
    assert driver.read(5000) == EXPECTED[50_000:55_000]


@pytest.mark.slow
def test_a_bus_error_stops_the_writer_and_raises_the_interrupt(bench):
    bench.set(bursts_until_error=5, answer_clocks=200)
    (driver := bench.running()).enable_interrupts()
    bench.core.run(5000)
    assert (bench.core.irq(), driver.pending_interrupts(), driver.status()["writing"]) == (1, ["bus_error"], False)
    assert bench.core.bus_read(None, OFFSETS["write_pointer"]) == 4 * BURST
    assert not any(bench.buffer[(5 + 8) * BURST :])
    with pytest.raises(RuntimeError, match="bus error"):
        driver.read(1)
    driver.start_reading(ADDRESS + PAGE, bench.buffer)
    assert (EXPECTED.find(driver.read(5000)) >= 5 * BURST, bench.core.irq()) == (True, 0)


@pytest.mark.slow
def test_memory_that_the_core_did_not_write_is_not_delivered(bench):
    driver = bench.running()
    bench.core.run(5000)
    ctypes.memset(ctypes.addressof(bench.buffer) + 80, 0, 16)
    with pytest.raises(RuntimeError, match="blank memory"):
        driver.read(100)


@pytest.mark.slow
def test_the_writer_keeps_up_through_a_memory_that_stalls_half_of_the_time(need, tmp_path_factory):
    """The hash keeps 10 bits a clock, which is as much as the picked bus is meant for. An ADC's would give fewer."""
    need("verilator")
    design = fit(Design(matrix="40x64", in_width=16, overflow="drop", memory_writer=True))
    bench = Bench(design, "c", tmp_path_factory)
    bench.set(answer_clocks=100)
    driver = bench.running()
    assert (design.out_width, driver.read(len(EXPECTED) // BURST * BURST)) == (
        32,
        EXPECTED[: len(EXPECTED) // BURST * BURST],
    )
    assert (driver.counters()["dropped_blocks"], driver.counters()["stalled_clocks"]) == (0, 0)


def test_the_options_that_suit_the_writer():
    stored = fit(Design(matrix="40x64", sample_bits=14, in_width=16, slot_align="right", dma=True))
    assert stored.replace(memory_writer=False).packet_words == stored.packet_words == 1024
    design = fit(stored.replace(memory_writer=True))
    assert (design.packet_words, design.control, design.slot_bits) == (None, True, 16)
    with pytest.raises(QrexError, match="has no packets"):
        design.replace(packet_words=4)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [("--out-width 48", "not an out-width of 48"), ("--no-control", "works through the registers")],
)
def test_what_no_writer_can_be_is_refused(qrex, options, complaint):
    run = qrex(f"generate --matrix 8x24 --memory-writer {options} -o core")
    assert (run.code, complaint in run.err) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("fault", [None, ("self.wdata.eq(bursts.word)", "self.wdata.eq(bursts.word | 1)")])
def test_sim_checks_the_exported_writer(qrex, need, plant, fault):
    need("icarus")
    if fault:
        plant(MemoryWriter, "build", *fault)
    run = qrex("sim --matrix 8x24 --lanes 1 --known-answer --memory-writer --backend icarus")
    assert (run.code, "behind the memory writer" in run.err) == (int(bool(fault)), bool(fault))
