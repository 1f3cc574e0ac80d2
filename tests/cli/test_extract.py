"""`qrex extract`, on files and pipes."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from paper_job import EXTRACT, RAW, SEED, output
from paper_job import inputs as inputs

from qrex import Design, Extractor
from qrex.design.seeds import public_bits
from qrex.model.bits import pack, pack_padded, unpack
from qrex.model.homodyne import SimulatedHomodyne


def test_extract_counts_what_it_drops(qrex):
    result = qrex(EXTRACT + " --json").json
    assert [result[key] for key in ("blocks", "output_bits", "dropped_input_bits", "dropped_output_bits")] == [
        645,
        107_712,
        80,
        3,
    ]
    assert output() == Extractor(Design.paper(), SEED).feed(RAW)


def test_seeds_as_text_and_too_long(qrex):
    qrex(EXTRACT)
    expected = output()
    Path("a.txt").write_text(SEED.hex() + "\r\n", encoding="utf-16")
    Path("b").write_text("".join(map(str, unpack(SEED)[:662])))
    Path("c").write_bytes(SEED + b"more")
    for name in ("a.txt", "b", "c"):
        assert ("first 662 bits" in qrex(f"{EXTRACT} --seed {name}").err) == (name == "c")
        assert output() == expected


def test_another_tool_s_result_is_reproduced(qrex):
    from cryptomite.toeplitz import Toeplitz

    block, seed = public_bits("block", 64), public_bits("seed", 87)
    Path("in.bin").write_bytes(np.packbits(block).tobytes())
    Path("seed.bits").write_text("".join(map(str, seed)))
    qrex(
        "extract in.bin --format packed-msb --matrix 24x64 --seed seed.bits "
        "--seed-order cryptomite --output-order msb -o out.bin"
    )
    assert output() == np.packbits(Toeplitz(64, 24).extract(block.tolist(), seed.tolist())).tobytes()


@pytest.mark.parametrize(
    ("data", "finding"),
    [
        (RAW[:30_000] + b"\x12\x34" * 200 + RAW[30_000:], "stuck"),
        (bytes(byte & 0x0F for byte in RAW), "most common value"),
    ],
    ids=["stuck", "narrow"],
)
def test_the_guard_refuses_unless_overridden(qrex, data, finding):
    Path("raw.bin").write_bytes(data)
    Path("out.bin").write_bytes(b"earlier")
    run = qrex(EXTRACT)
    assert (run.code, finding in run.err, output()) == (1, True, b"earlier")
    assert qrex(EXTRACT + " --no-guard --json").json["blocks"] >= 645


def test_the_guard_passes_a_source_that_just_keeps_its_claim(qrex):
    Path("raw.bin").write_bytes(pack(public_bits("uniform", 1 << 24)))
    assert qrex("extract raw.bin --seed seed.bin -o out.bin --sample-bits 8 --min-entropy 8").code == 0


def test_extract_stops_at_the_budget(qrex):
    run = qrex(EXTRACT + " --samples 1000 --block-samples 31 --json")
    assert (run.json["blocks"], run.json["dropped_input_bits"], "budget" in run.err) == (32, 320_000 - 32 * 496, True)


def test_extract_keeps_the_blocks_before_an_alarm(qrex):
    Path("raw.bin").write_bytes(RAW[:6200] + bytes(100) + RAW)
    run = qrex(EXTRACT + " --health")
    assert (run.code, "repetition count" in run.err) == (1, True)
    assert output() == Extractor(Design.paper(), SEED).feed(RAW[:6200])


def piped(line, **streams):
    return subprocess.Popen([sys.executable, "-m", "qrex.cli", *line.split()], stderr=subprocess.PIPE, **streams)


def test_pipes(qrex):
    raw = SimulatedHomodyne().capture(100_000).astype("<i2").tobytes()
    process = piped("extract - --seed seed.bin -o - --preset paper", stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert process.communicate(raw)[0] == Extractor(Design.paper(), SEED).feed(raw)


def test_a_closed_pipe_ends_cleanly():
    with piped("extract /dev/urandom --seed seed.bin -o - --preset paper", stdout=subprocess.PIPE) as process:
        process.stdout.read(100)
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupt_leaves_no_file(stop):
    # A test run in the background inherits ignored signals.
    restore = {"preexec_fn": lambda: signal.signal(stop, signal.SIG_DFL)}
    with open("long.bin", "wb") as file:
        file.truncate(1 << 36)
    with piped("extract long.bin --format packed --seed seed.bin -o out.bin --matrix 167x496", **restore) as process:
        while not any(path.stat().st_size for path in Path().glob(".qrex-*")) and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(stop)
        assert (process.stderr.read(), process.wait()) == (b"qrex: interrupted\n", 130)
    assert sorted(os.listdir()) == ["long.bin", "raw.bin", "seed.bin"]


@pytest.mark.parametrize(
    ("name", "layout", "blocks"),
    [
        ("normal.bin", "--sample-bits 8 --min-entropy 4.1", 12_500),
        ("infnoise_raw.bin", "--format packed-msb --sample-bits 1 --min-entropy 0.5", 15_018),
        ("ringOsc-nist.bin", "--format u8 --sample-bits 1 --min-entropy 0.126", 388),
    ],
)
def test_real_captures_in_their_own_layouts(qrex, captures, name, layout, blocks):
    Path("seed.bin").write_bytes(pack_padded(public_bits("seed", 4000)))
    assert qrex(f"extract {captures / name} {layout} --seed seed.bin -o out.bin --json").json["blocks"] == blocks
    assert abs(unpack(output()).mean() - 0.5) < 0.01
