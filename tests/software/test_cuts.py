"""The bits and the verdict depend on the stream alone, however it is cut."""

import contextlib
import threading
from itertools import pairwise

import numpy as np
import pytest
from detectors import noise, quantized

from qrex import CheckFailed, Design, Extractor, QrexError, extract
from qrex.design.seeds import public_seed
from qrex.entropy import guard, repeats, replays, searches
from qrex.model.bits import pack_samples
from qrex.software import catalog
from qrex.software.carryless import CarrylessKernel

SEED = public_seed("seed", 40_000)
SOURCE = {"sample_bits": 12, "min_entropy": 7}
WINDOW = {"noise_power": "6000:14000", "noise_samples": 512, "rail_limit": "-1985:1984:5"}
FAULTS = {
    "none": lambda codes, at: codes[at:],
    "stuck": lambda codes, at: np.full(len(codes) - at, 77),
    "briefly stuck": lambda codes, at: np.where(np.arange(len(codes) - at) < 60, 77, codes[at:]),
    "repeated": lambda codes, at: codes[at % 2 + 1000 :][: len(codes) - at],
    "dark": lambda codes, at: codes[at:] // 30,
    "offset": lambda codes, at: quantized(codes[at:] + 1900),
    "biased": lambda codes, at: np.where(codes[at:] % 3, codes[at:], 5),
}


def faulty(name, samples, at, seed=0):
    codes = quantized(noise(seed, 100, samples))
    return pack_samples(np.append(codes[:at], FAULTS[name](codes, at)), 12)


def outcome(design, data, cuts=(), guarded=True):
    extractor, parts = Extractor(design, SEED, guard=guarded), []
    try:
        for start, end in pairwise((0, *cuts, len(data))):
            parts.append(extractor.feed(data[start:end]))
        parts.append(extractor.finish())
        extractor.finish()
    except CheckFailed as error:
        return b"".join([*parts, error.result or b""]), str(error)
    return b"".join(parts), extractor.alarm, extractor.exhausted, extractor.starting_up, extractor.blocks


def drawn_cuts(rng, length, marks):
    """A few anywhere, and single bytes around each mark."""
    near = (place for mark in marks for place in range(mark - rng.integers(40), mark + rng.integers(120)))
    return sorted({place for place in (*rng.integers(length, size=rng.integers(40)), *near) if 0 < place < length})


@pytest.fixture
def small_guard(monkeypatch):
    """The guard at a scale at which a short stream meets many of its excerpts."""
    sizes = {"_MEGABYTE": 1 << 14, "_FIRST_EXCERPT_BYTES": 1 << 13, "_EXCERPT_BYTES": 1 << 11, "_EARLY_LOOKS": (512,)}
    for name, size in sizes.items():
        monkeypatch.setattr(guard, name, size)
    for name, size in {"SURVEYED_BYTES": 1 << 12, "_LANDMARK_SPACING": 128, "_REMEMBERED_WORDS": 1 << 10}.items():
        monkeypatch.setattr(repeats, name, size)
    monkeypatch.setattr(searches, "SURVEYED_BYTES", repeats.SURVEYED_BYTES)
    monkeypatch.setattr(replays, "SURE_BYTES", 1 << 10)
    monkeypatch.setattr(replays, "REACH_BYTES", 1 << 16)


@pytest.mark.slow
@pytest.mark.parametrize("native", [True, False])
def test_any_cut_gives_what_the_whole_gives(small_guard, native, monkeypatch):
    if not native:
        monkeypatch.setattr(catalog, "runnable", lambda: ([], "none"))
    verdicts = set()
    for seed in range(native * 28, 28 + native * 42):
        rng = np.random.default_rng(seed)
        blocks = [{"block_samples": 64}, {"block_samples": 64}, {"matrix": "67x203"}, {"extractor": "neq"}]
        options = SOURCE | blocks[rng.integers(4)] | {"health": rng.random() < 0.5, "channels": rng.choice([1, 1, 3])}
        if rng.random() < 0.4 and options["channels"] == 1:
            options |= WINDOW | {"noise_samples": rng.choice([300, 512, 3000])}
        if rng.random() < 0.4 and "block_samples" in options:
            options["samples"] = rng.choice([200, 9000, 20_000])
        at, guarded = int(rng.choice([900, 9100, 40_000]) * rng.uniform(0.3, 1.2)), rng.random() < 0.8
        design, data = Design(**options), faulty(list(FAULTS)[seed % 7], 60_000, at, seed)
        whole = outcome(design, data, (), guarded)
        assert outcome(design, data, drawn_cuts(rng, len(data), (60, at * 3 // 2, 1 << 13)), guarded) == whole, seed
        verdicts.add((bool(whole[0]), bool(whole[1]), len(whole)))
    assert len(verdicts) >= 4


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["none", "stuck", "dark"])
def test_single_bytes_throughout(fault):
    design, data = Design(**SOURCE, **WINDOW, health=True), faulty(fault, 2800, 2100)
    assert outcome(design, data, range(1, len(data))) == outcome(design, data)


@pytest.mark.parametrize("fault", ["stuck", "briefly stuck", "repeated", "biased", "dark"])
def test_the_guard_lets_no_bit_go_that_it_later_condemns(fault):
    design, at = Design(**SOURCE, block_samples=64), 1_000_000
    data = faulty(fault, 1_500_000, at)
    output, finding = outcome(design, data, range(50_001, len(data), 50_001))
    assert "contradicts" in finding and (output, finding) == outcome(design, data)
    # The stated delay is 1 MiB and 64 KiB.
    assert (at * 12 // 8 - (1 << 20) - 66_000) * 8 // design.columns <= 8 * len(output) // design.rows <= at // 64


@pytest.mark.parametrize("fault", ["none", "stuck"])
def test_a_budget_that_ends_before_the_start_up_test(fault):
    design, data = Design(**SOURCE, block_samples=64, samples=200, health=True), faulty(fault, 4000, 2000)
    found = outcome(design, data, range(16, len(data), 16))
    assert found == outcome(design, data) == (found[0], None, True, False, 3) and len(found[0]) == 3 * design.rows // 8
    assert outcome(design, faulty("stuck", 4000, 900))[:1] == outcome(design, data[:1500])[:1] == (b"",)


@pytest.mark.parametrize(("index", "value"), [(5, 9000), (900_003, 4000)])
def test_a_bad_code_is_named_wherever_the_pieces_end(index, value):
    codes = quantized(noise(0, 100, 1_000_000))
    codes[index] = value
    for size in (99_991, len(codes)):
        with pytest.raises(QrexError, match=f"{value} is out of range"):
            extract((codes[at : at + size] for at in range(0, len(codes), size)), Design(**SOURCE), SEED)


def test_two_threads_take_turns():
    design, outputs = Design(matrix="256x512"), []
    extractor, pieces = Extractor(design, SEED), [np.random.default_rng(at).bytes(1 << 18) for at in range(40)]
    threads = [
        threading.Thread(target=lambda own: outputs.extend(map(extractor.feed, own)), args=(pieces[first::2],))
        for first in (0, 1)
    ]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert sorted(outputs) == sorted(map(Extractor(design, SEED).feed, pieces))


def test_an_interrupt_is_called_one(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    extractor = Extractor(Design(matrix="256x512"), SEED)
    with monkeypatch.context() as patch, contextlib.suppress(KeyboardInterrupt):
        patch.setattr(CarrylessKernel, "_multiply", interrupt)
        patch.setattr("qrex.software.tables.TableKernel.feed", interrupt)
        extractor.feed(bytes(range(256)))
    with pytest.raises(QrexError, match="was interrupted"):
        extractor.feed(bytes(range(256)))
