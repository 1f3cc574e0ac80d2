"""Every kernel that this machine can run, against the golden model."""

import os
import select
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qrex import Design, Extractor
from qrex.design.health import health_tests
from qrex.design.seeds import public_seed
from qrex.errors import CheckFailed
from qrex.model.bits import from_samples, pack, pack_padded, unpack
from qrex.model.golden import BlockExtractor
from qrex.model.sample_loops import Field, SampleLoops
from qrex.software import carryless, catalog, tables
from qrex.software.catalog import Machine
from qrex.software.instructions import runnable
from qrex.software.native import multiply, woven
from qrex.software.seed_table import SeedTable
from qrex.software.tiling import Job

NATIVE = [entry.name for entry in runnable()[0]]
every_kernel = pytest.mark.parametrize("kernel", [*NATIVE, "numpy"])
every_native = pytest.mark.parametrize("kernel", NATIVE)
GADGETS = st.sampled_from(["toeplitz", "modified"])
QREX = [sys.executable, "-m", "qrex.cli"]


@pytest.fixture(autouse=True)
def threads_for_any_work(monkeypatch):
    monkeypatch.setattr(carryless, "_CELLS_A_THREAD", 1)


def seed_of(design):
    return unpack(public_seed("kernels", design.seed_bits))[: design.seed_bits]


def hashed(design, data, kernel, chunk=1 << 30, threads=1, cut=0):
    found = Machine.of(kernel, threads).kernel(design, seed_of(design))
    chunks = [data[at : at + chunk] for at in range(0, len(data), chunk)]
    return b"".join(found.feed(part, 8 * len(part) - cut * (at == len(chunks))) for at, part in enumerate(chunks, 1))


def golden(design, data, cut=0):
    return pack(BlockExtractor(design.sizes, seed_of(design)).feed(unpack(data)[: 8 * len(data) - cut]))


def noise(size):
    return np.random.default_rng(size).bytes(size)


@every_kernel
@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(1, 700), st.integers(1, 900), GADGETS, st.integers(1, 9000), st.integers(1, 5), st.integers(0, 7))
def test_any_shape_chunking_and_threads(kernel, rows, more, gadget, chunk, threads, cut):
    design, data = Design(matrix=(rows, rows + more), gadget=gadget), noise(9000 + rows)
    assert hashed(design, data, kernel, chunk, threads, cut) == golden(design, data, cut)


@pytest.mark.slow
@every_native
@settings(max_examples=10)
@given(st.integers(700, 11_000), st.integers(700, 9000), GADGETS, st.integers(1000, 9000))
def test_split_blocks(kernel, rows, more, gadget, chunk):
    design = Design(matrix=(rows, rows + more), gadget=gadget)
    data = noise(design.columns // 2)
    assert hashed(design, data, kernel, chunk, 2) == golden(design, data)


@every_native
@pytest.mark.parametrize("matrix", ["16384x32768", "100003x250001", "300000x310001"])
@pytest.mark.parametrize("gadget", ["toeplitz", "modified"])
def test_deep_splits_agree_with_the_fft(kernel, matrix, gadget):
    design = Design(matrix=matrix, gadget=gadget)
    assert Job.of(design.sizes.first, range(design.rows)).tile
    data = noise(design.columns // 3)
    assert hashed(design, data, kernel, 50_000, 3) == hashed(design, data, "numpy")


@pytest.mark.slow
@every_kernel
@settings(max_examples=25)
@given(
    st.integers(3, 16),
    st.integers(1, 40),
    GADGETS,
    st.sampled_from(["paper", "tight"]),
    st.integers(1, 9000),
    st.integers(1, 4),
)
def test_growing_blocks(kernel, bits, growth, gadget, sizing, chunk, threads):
    options = {
        "extractor": "neq",
        "growth": growth,
        "gadget": gadget,
        "sizing": sizing,
        "block_samples": 60 + 20 * growth,
    }
    design, data = Design(sample_bits=bits, min_entropy=bits - 1, epsilon="2^-4", **options), noise(9000)
    assert hashed(design, data, kernel, chunk, threads) == golden(design, data)


@every_native
@pytest.mark.parametrize("gadget", ["toeplitz", "modified"])
def test_blocks_that_grow_into_splits_agree_with_the_fft(kernel, gadget):
    design, data = Design.paper(extractor="neq", gadget=gadget, growth=7), noise(500_000)
    last = design.sizes.shape(240)
    assert design.sizes.input_bits(241) < 8 * len(data) and Job.of(last, range(last.rows)).tile
    assert hashed(design, data, kernel, 200_000, 2) == hashed(design, data, "numpy")


@pytest.mark.parametrize("threads", [1, 2])
def test_numpy_keeps_to_its_threads(threads, monkeypatch):
    asked = []
    monkeypatch.setattr(tables, "ThreadPoolExecutor", lambda count: asked.append(count) or ThreadPoolExecutor(count))
    hashed(Design.paper(), noise(4_000_000), "numpy", threads=threads)
    assert set(asked) == {threads}


def test_a_table_lent_to_a_thread_stays_as_it_is():
    table = SeedTable(np.ones(100, np.uint8))
    lent = table.lend()
    before = lent.memory.copy()
    assert table.lengthen(5) == 101
    assert np.array_equal(table.pairs.memory, before)
    table.pairs.memory[:] = 0
    assert np.array_equal(lent.memory, before)


@every_native
def test_the_budget_ends_the_output(kernel):
    design = Design.paper(samples=31 * 50, block_samples=31)
    assert hashed(design, noise(9000), kernel, 700, 2) == golden(design, noise(9000))


@every_native
@settings(max_examples=15)
@given(st.integers(7, 17), st.integers(0, 700), st.sampled_from(["<i2", "<u2", "<i8"]))
def test_native_loops(kernel, bits, count, dtype):
    loops = Machine.of(kernel).loops(Design(sample_bits=bits, matrix="1x2"))
    codes = np.frombuffer(noise(2 * count), "<i2").astype(dtype)
    packed = pack_padded(from_samples(codes, bits))
    assert loops.pack(codes) == packed
    assert np.array_equal(loops.unpack(packed)[:count], codes.astype(int) % 2**bits)


@every_kernel
@given(st.integers(9, 7000), st.sampled_from([0, 0xE0, 0xFC]))
def test_landmarks(kernel, size, ones):
    octets = np.frombuffer(noise(size), np.uint8) | ones
    expected = [at for at in range(size - 8) if octets[at] == 0xFD and octets[at + 6] % 8 == octets[at + 8] % 8]
    assert Machine.of(kernel).loops(Design(min_entropy=8)).scan(octets, 0xFD, 1)[1].tolist() == expected


@every_native
@pytest.mark.parametrize("period", [1, 7, 28])
def test_the_scan_never_passes_over_an_echo(kernel, period):
    loops = Machine.of(kernel).loops(Design(min_entropy=8))
    for size in (8 * period + 64, 8 * period + 200, 8 * period + 255):
        assert loops.scan(np.frombuffer(noise(size), np.uint8), 0, period)[0] == size
        for start in range(size - 8 * period - 31):
            octets = np.frombuffer(noise(size), np.uint8).copy()
            for at in range(start, start + 32):
                octets[at + 8 * period] = octets[at]
            assert loops.scan(octets, 0, period)[0] <= start


@every_native
@settings(max_examples=12)
@given(st.sampled_from([1, 5, 8, 14, 16]), st.integers(1, 3), st.integers(32, 1500), st.integers(0, 99))
def test_native_health_tests_and_monitor(kernel, bits, channels, stretch, seed):
    rng, spread = np.random.default_rng(seed), max(0.5, 2**bits / 12)
    samples = (rng.normal(0, spread, 30_000).round().astype(int) % 2**bits).astype(np.uint8 if bits <= 8 else np.uint16)
    design = Design(sample_bits=bits, min_entropy=bits / 3, matrix="1x64", channels=channels, health=True)
    loops, plain = Machine.of(kernel).loops(design), SampleLoops(bits)
    shift, low = rng.integers(bits), int(rng.integers(-(2**bits), 2**bits))
    sums = (
        rng.random(stretch) < 0.8,
        Field(int(shift), int(min(6, bits - shift + seed % 2)), seed // 2 % 2 << bits - 1),
        range(low, low + 1 + seed % 2**bits),
    )
    own = samples[::channels][: 1 + 6 * stretch]
    assert np.array_equal(loops.stretch_sums(own, *sums), plain.stretch_sums(own, *sums))
    assert loops.most_common(own) == plain.most_common(own)
    # A run, or a window's worth of one value that is no run.
    at, step = rng.integers(20_000) // (512 * channels) * 512 * channels + seed % 2 * 77, channels * (2 - seed % 2)
    samples[at : at + 2200 * channels : step] = samples[at]
    fast, slow = health_tests(design, loops=loops), health_tests(design)
    fast.feed(samples[:1500]), fast.feed(samples[1500:]), slow.feed(samples)
    assert fast.alarm == slow.alarm and (fast.alarm or bits == 1)


@pytest.fixture
def plant_in_kernel(plant):
    def forget():
        multiply.compiled.cache_clear(), woven.woven.cache_clear()

    forget()
    yield plant
    forget()


@every_native
@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({}, (woven._Batch, "emit", "second, third, 0", "second, third, 1")),
        ({"gadget": "modified"}, (woven._Batch, "emit", "tail & 7", "tail & 6")),
        ({"extractor": "neq"}, (multiply._Builder, "_fetch", "ones << padding", "ones")),
        ({"extractor": "neq"}, (multiply._Builder, "feed_back", "rows - 1 - index", "rows - fed + index")),
        ({"extractor": "neq", "gadget": "modified"}, (multiply._Builder, "_emit", "tail & 7", "tail & 6")),
        ({"block_samples": 9001}, (multiply._Builder, "_split_product", "seed - span * 2", "seed - span * 2 + 16")),
    ],
)
def test_a_planted_fault_is_caught_at_start_up(kernel, options, fault, plant_in_kernel):
    plant_in_kernel(*fault)
    with pytest.raises(CheckFailed, match="disagrees with the golden model"):
        hashed(Design.paper(**options), b"", kernel)


@every_native
def test_a_fault_that_comes_later_leaves_no_file(kernel, qrex, plant_in_kernel):
    plant_in_kernel(woven, "woven_module", "(number + first)", "(number + first + (group >> 8).least(1))")
    Path("raw.bin").write_bytes(noise(500_000))
    assert qrex("seed --preset paper -o seed.bin").code == 0
    run = qrex(f"extract raw.bin --preset paper --seed seed.bin -o out.bin --kernel {kernel}")
    assert (run.code, "disagrees" in run.err, Path("out.bin").exists()) == (1, True, False)


@every_native
@pytest.mark.parametrize("error", [RuntimeError("no such pass"), AttributeError()])
def test_any_failure_to_compile_leaves_numpy(kernel, error, qrex, monkeypatch, plant_in_kernel):
    def fail(*_):
        raise error

    Path("raw.bin").write_bytes(noise(5000))
    Path("seed.bin").write_bytes(pack_padded(seed_of(Design.paper())))
    monkeypatch.setattr("qrex.software.native.code.optimised", fail)
    run = qrex(f"extract raw.bin --preset paper --seed seed.bin -o out.bin --json --kernel {kernel}")
    assert (run.json["kernel"], "cannot compile" in run.err) == ("numpy", True)
    expected = golden(Design.paper(), noise(5000))
    assert (
        Path("out.bin").read_bytes()
        == Extractor(Design.paper(), Path("seed.bin").read_bytes()).feed(noise(5000))
        == expected
    )


def test_without_the_instructions_numpy_runs_and_says_so(qrex, monkeypatch):
    Path("raw.bin").write_bytes(noise(5000))
    assert qrex("seed --preset paper -o seed.bin").code == 0
    line = "extract raw.bin --preset paper --seed seed.bin --json -o"
    assert qrex(f"{line} fast.bin").json["kernel"] == [*NATIVE, "numpy"][0]
    monkeypatch.setattr(catalog, "runnable", lambda: ([], "llvmlite is missing"))
    run = qrex(f"{line} slow.bin")
    assert (run.json["kernel"], "llvmlite is missing" in run.err) == ("numpy", True)
    assert Path("slow.bin").read_bytes() == Path("fast.bin").read_bytes()
    assert qrex(f"{line} x.bin --kernel sse").code == 2


def test_other_commands_do_not_load_the_compiler():
    code = "import sys, qrex.cli.main as m; m.main(['sim', '--matrix', '4x8']); sys.exit('llvmlite' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


@pytest.mark.parametrize("layout", ["packed", "i16le"])
def test_output_leaves_a_slow_pipe_as_its_blocks_complete(layout, tmp_path):
    design, data = Design(matrix="256x512"), noise(64 * 5)
    (tmp_path / "seed.bin").write_bytes(pack_padded(seed_of(design)))
    line = [*QREX, *f"extract - --matrix 256x512 --seed seed.bin -o - --format {layout}".split()]
    with subprocess.Popen(line, cwd=tmp_path, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        output = b""
        for at in range(0, len(data), 64):
            process.stdin.write(data[at : at + 64])
            assert select.select([process.stdout], [], [], 60)[0]
            output += os.read(process.stdout.fileno(), 32)
        process.communicate()
    assert output == golden(design, data)


def test_a_progress_bar_shows_on_a_terminal_only(qrex, monkeypatch):
    monkeypatch.setattr("qrex.cli.flow._BAR_DELAY_SECONDS", 0)
    Path("raw.bin").write_bytes(noise(5000))
    assert qrex("seed --preset paper -o seed.bin").code == 0
    line = "extract raw.bin --preset paper --seed seed.bin -o out.bin"
    assert "B/s" not in qrex(line).err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "B/s" in qrex(line).err
