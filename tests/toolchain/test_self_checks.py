"""The known-answer test and the tap, through both generated drivers, on the exported core in Verilator."""

from ctypes import c_uint32, c_void_p

import numpy as np
import pytest
from detectors import noise, quantized
from driver_bench import output, powered_up
from scenarios import design_of

import qrex
from qrex.design.seeds import public_seed, seed_bits
from qrex.design.stand_in import in_slots
from qrex.model.bits import from_samples, pack, to_words
from qrex.model.golden import gadget_of
from qrex.plan.datapaths.catalog import architecture_of
from qrex.plan.registers import OFFSETS

_BOTH = {"known_answer": True, "sample_bits": 12, "min_entropy": 7, "out_width": 32}
DESIGNS = {
    "a ring": {
        **{"matrix": "100x240", "in_width": 16, "slot_bits": 16, "slot_align": "left", "engine": "ring"},
        **{"health": True, "channels": 2, "tap": 4096},
    },
    "lanes, dropping": {
        **{"matrix": "20x60", "lanes": 2, "engine": "lutram", "in_width": 50, "gadget": "modified"},
        **{"overflow": "drop", "tap": 301},
    },
    "folded, two clocks": {
        **{"matrix": "30x96", "in_width": 36, "engine": "array", "input_clock_mhz": 133, "channels": 2},
        **{"health": True, "tap": 200},
    },
    "a decimating ring, two clocks": {
        **{"matrix": "30x96", "in_width": 24, "engine": "ring", "input_clock_mhz": 133, "decimate": 2},
        **{"gadget": "modified", "tap": 77},
    },
    "a dropping ring, two clocks": {
        **{"matrix": "40x100", "in_width": 24, "engine": "ring", "input_clock_mhz": 133, "overflow": "drop"},
        **{"health": True, "tap": 90},
    },
    "a built-in seed": {"matrix": "20x48", "lanes": 1, "engine": "fixed", "tap": 1},
}
_IN_CI = ("a ring", "lanes, dropping", "folded, two clocks")


class Bench:
    """A core with a driver, and all samples that it has been offered."""

    def __init__(self, name, language, tmp_path_factory):
        self.design = design_of(**_BOTH | DESIGNS[name])
        self.core, self.connect = powered_up(self.design, language, tmp_path_factory)
        self.driver, self.architecture = self.connect(), architecture_of(self.design)
        self.seed = self.design.fixed_seed or public_seed("self-checks", self.design.seed_bits)
        self.bits, self.words = np.zeros(0, np.uint8), 0
        self._stream = from_samples(quantized(noise(0, 400, 200_000)), 12)

    def load(self):
        if self.design.fixed_seed:
            return self.core.run(self.architecture.known_answer.clocks + 20)
        return self.driver.load_seed(self.seed)

    def offer(self, words, *, stuck=False):
        width = self.architecture.bus_bits
        bits = self._stream[len(self.bits) :][: words * width] * (not stuck)
        self.bits, self.words = np.concatenate((self.bits, bits)), self.words + words
        padded = np.array(to_words(in_slots(self.design, bits), self.architecture.port_bits), np.uint64)
        self.core.offer_all(c_void_p(padded.ctypes.data), words)

    def settle(self):
        """Until no word has been taken for long."""
        taken = None
        while taken != (taken := self.core.samples_taken()):
            self.core.run(300)

    @property
    def kept(self):
        return self.design.layout.kept(self.bits)

    def beats_in_output(self):
        """The numbers of the beats whose products make up the output, which must be nothing else."""
        size, shape = self.architecture.beat_bits, self.design.sizes.first
        blocks = self.kept[: len(self.kept) // size * size].reshape(-1, shape.columns)
        products = gadget_of(shape)(blocks, seed_bits(self.seed, shape.seed_bits), shape.rows)
        products = products.reshape(-1, self.architecture.fifo_width)
        got, found = np.unpackbits(np.frombuffer(output(self.core), np.uint8), bitorder="little"), []
        for number, product in enumerate(products):
            if len(got) >= len(product) and np.array_equal(got[: len(product)], product):
                got, found = got[len(product) :], [*found, number]
        assert len(got) < self.architecture.fifo_width
        return found

    def place_of(self, snapshot):
        """The bits of the kept stream that a snapshot shows. It must begin with a frame."""
        frame = self.design.layout.frame_bits
        codes = self.kept[: len(self.kept) // 12 * 12].reshape(-1, 12) @ (1 << np.arange(12))
        at = codes.astype("<u2").tobytes().index((np.ravel(snapshot) % 4096).astype("<u2").tobytes()) // 2 * 12
        assert at % frame == 0 and np.size(snapshot) * 12 == self.design.tap * frame
        return range(at, at + np.size(snapshot) * 12)

    def words_for(self, snapshots):
        return snapshots * (self.architecture.tap.words + 300) * self.design.layout.decimation


@pytest.fixture(
    params=[
        pytest.param(
            (name, language), marks=pytest.mark.slow if name in _IN_CI else pytest.mark.full, id=f"{name}, {language}"
        )
        for name in DESIGNS
        for language in ("c", "python")
    ]
)
def bench(request, need, tmp_path_factory):
    need("verilator")
    return Bench(*request.param, tmp_path_factory)


def test_tests_in_mid_stream_change_no_bit_and_spend_no_budget(bench):
    """They meet partial blocks, and output that waits for its reader."""
    bench.load()
    for number in range(6):
        bench.core.set_faults(False, number == 4 and not bench.design.input_clock_mhz)
        bench.offer(2100 if number == 0 else 13 + number)
        bench.settle()
        assert bench.driver.known_answer_test()
    bench.offer(100)
    bench.settle()
    beats = len(bench.kept) // bench.architecture.beat_bits
    assert bench.driver.counters()["blocks"] == beats * bench.architecture.lanes
    plain = bench.design.replace(known_answer=None, tap=None, health=False, decimate=None, min_entropy=7)
    expected = qrex.Extractor(plain, bench.seed, guard=False).feed(pack(bench.kept[: len(bench.kept) // 8 * 8]))
    assert expected.startswith(got := output(bench.core)) and len(got) > len(expected) - 12


def test_a_source_that_never_waits_loses_only_whole_counted_beats(bench):
    bench.load()
    bench.offer(4000 + bench.architecture.known_answer.clocks * (bench.design.overflow == "drop"))
    bench.core.run(3300)
    assert bench.driver.known_answer_test()
    bench.settle()
    counts, lanes = bench.driver.counters(), bench.architecture.lanes
    assert counts["blocks"] + counts["dropped_blocks"] == len(bench.kept) // bench.architecture.beat_bits * lanes
    assert counts["blocks"] // lanes - len(bench.beats_in_output()) in (0, 1, 2)
    assert bool(counts["dropped_blocks"]) == (bench.design.overflow == "drop")


def test_nothing_leaves_until_the_answer_is_right(bench):
    core, driver = bench.core, bench.driver
    if bench.design.fixed_seed:
        bench.offer(10)
        assert (driver.status()["testing"], core.samples_taken()) == (True, 0)
        return
    silent = bench.connect(write=lambda at, word: at == OFFSETS["answer"] or core.bus_write(None, at, c_uint32(word)))
    with pytest.raises(RuntimeError, match="no seed"):
        silent.load_seed(bench.seed)
    bench.offer(4000)
    bench.settle()
    driver.enable_interrupts()
    assert (driver.pending_interrupts(), driver.recover(), core.irq()) == (["answer_due"], False, 1)
    with pytest.raises(RuntimeError, match="known-answer test failed"):
        driver.known_answer_test(public_seed("another", bench.design.seed_bits))
    assert driver.alarm_causes() == [["known_answer"]] * bench.design.channels
    with pytest.raises(RuntimeError, match="known-answer test failed"):
        driver.recover()
    assert (driver.pending_interrupts(), core.output_count(), core.samples_taken()) == (["alarm"], 0, 0)
    assert driver.known_answer_test(bench.seed) and core.output_count() == 0
    assert driver.recover() and driver.alarm_causes() == [[]] * bench.design.channels
    bench.settle()
    assert bench.beats_in_output()[:3] == [0, 1, 2]


@pytest.mark.slow
@pytest.mark.parametrize("language", ["c", "python"])
@pytest.mark.parametrize("name", _IN_CI[:2])
def test_an_upset_table_stops_the_core(name, language, need, tmp_path_factory):
    need("verilator")
    bench = Bench(name, language, tmp_path_factory)
    bench.load()
    bench.offer(2500)
    bench.settle()
    before = bench.core.output_count()
    bench.core.set_upset(True)
    for attempt in (bench.connect().known_answer_test, bench.driver.recover, bench.load):
        with pytest.raises(RuntimeError, match="known-answer test failed"):
            attempt()
        bench.offer(2500)
        bench.settle()
        assert bench.core.output_count() == before > 0 and bench.driver.status()["alarm"]
    bench.core.set_upset(False)
    bench.load()
    assert bench.driver.recover()


def test_each_beat_goes_to_the_tap_or_to_the_hash(bench):
    bench.load()
    bench.offer(2100)
    bench.settle()
    places, size, lanes = [], bench.architecture.beat_bits, bench.architecture.lanes
    for number in range(3):
        bench.offer(bench.words_for(1))
        bench.core.run(7 * number)
        snapshot = bench.driver.snapshot()
        # One sample can be found anywhere, so it is looked for no further.
        places += [bench.place_of(snapshot)] * (bench.design.tap > 1)
        bench.settle()
    hashed, counts = bench.beats_in_output(), bench.driver.counters()
    shown = {beat for place in places for beat in range(place.start // size, place[-1] // size + 1)}
    assert not shown & set(hashed) and hashed[-1] > max(shown, default=0)
    assert counts["blocks"] + counts["tapped_blocks"] == len(bench.kept) // size * lanes
    assert 0 <= counts["tapped_blocks"] // lanes - len(shown) <= 3 + 3 * (bench.architecture.tap.alignment > 1)
    assert counts["blocks"] // lanes - len(hashed) in (0, 1, 2) and counts["dropped_blocks"] == 0


def test_the_tap_needs_no_seed_and_the_stream_keeps_its_blocks(bench):
    if bench.design.fixed_seed:
        bench.offer(50)
        assert len(bench.driver.snapshot()) == 1
        return
    bench.offer(bench.words_for(1))
    place = bench.place_of(bench.driver.snapshot(signed=True))
    bench.settle()
    assert (place.start, bench.driver.counters()["blocks"], bench.driver.status()["seeded"]) == (0, 0, False)
    bench.load()
    bench.offer(2500)
    bench.settle()
    assert bench.beats_in_output()[0] * bench.architecture.beat_bits >= place.stop


def test_the_tap_shows_the_cause_of_an_alarm(bench):
    bench.load()
    if bench.design.health:
        bench.offer(60, stuck=True)
        bench.settle()
    elif not bench.design.fixed_seed:
        bench.core.bus_write(None, OFFSETS["answer"], 1)
        with pytest.raises(RuntimeError, match="failed"):
            bench.driver.known_answer_test()
    bench.offer(bench.words_for(1) + 60, stuck=True)
    assert not bench.driver.snapshot().any()
    assert bench.driver.status()["alarm"] == (not bench.design.fixed_seed)
    bench.settle()
    bench.core.withdraw()
    assert bench.driver.known_answer_test(None if bench.design.fixed_seed else bench.seed)
    bench.offer(9000)
    assert bench.driver.recover()


def test_a_locked_tap_gives_nothing_until_reset(bench):
    core, driver = bench.core, bench.driver
    bench.offer(bench.words_for(3))
    assert driver.snapshot().any()
    driver.enable_interrupts(["snapshot_ready"])
    assert driver.pending_interrupts() == ["snapshot_ready"]
    driver.lock_tap()
    tapped = driver.counters()["tapped_blocks"]
    with pytest.raises(RuntimeError, match="no snapshot"):
        driver.snapshot()
    core.bus_write(None, OFFSETS["tap_address"], 0)
    assert (core.bus_read(None, OFFSETS["tap_data"]), driver.counters()["tapped_blocks"]) == (0, tapped)
    core.reset()
    assert (core.bus_read(None, OFFSETS["tap_data"]), driver.status()["tap_locked"]) == (0, False)
    bench.offer(bench.words_for(2))
    assert driver.snapshot().any()


@pytest.mark.slow
def test_snapshots_are_records_for_assess(need, tmp_path_factory):
    need("verilator")
    bench = Bench("a ring", "python", tmp_path_factory)
    bench.offer(bench.words_for(9))
    records = np.stack([bench.driver.snapshot() for _ in range(8)])
    found = qrex.assess(records, source="declared", min_entropy=7, sample_bits=12, channels=2)
    assert len(found.study.on.joins) == 7
    assert all(low < 400**2 < high for low, high in found.design.noise_power)
