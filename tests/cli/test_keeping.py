"""Which files an output may replace, and where it goes when its name is a descriptor or a link."""

import gzip
import os
from pathlib import Path

import numpy as np
import pytest
from detectors import noise, quantized

from qrex import Design
from qrex.design.seeds import public_seed

CLAIM = "--sample-bits 8 --min-entropy 6"
EXTRACT = f"extract noise --seed s.bin {CLAIM}"
SIM = "sim --matrix 8x24 --lanes 1 --blocks 2"
ENTROPY = "entropy on.npy off.npy --sample-bits 12 --penalty 1"
NOISE, SEED_BYTES = public_seed("noise", 8 * 40_000), -(-Design(sample_bits=8, min_entropy=6).seed_bits // 8)
KEPT = {
    "a seed": NOISE[:SEED_BYTES],
    "a seed in whole words": NOISE[: -(-SEED_BYTES // 4) * 4],
    "16-bit words": quantized(noise(0, 6000, 9000), 16).astype("<i2").tobytes(),
    "a ramp": bytes(range(256)) * 40,
    "a capture whose fault is far in": NOISE * 40 + bytes(200_000),
    "a compressed file": gzip.compress(NOISE),
    "a few words": b"my notes\n" * 3,
}


@pytest.fixture(autouse=True)
def inputs(qrex):
    Path("noise").write_bytes(NOISE[::-1])
    Path("s.bin").write_bytes(public_seed("seed", 4096))


def backups():
    return [path.read_bytes() for path in Path().glob("*.bak*")]


@pytest.mark.parametrize("kind", KEPT)
def test_only_earlier_output_is_replaced_with_no_backup(qrex, kind):
    Path("out").write_bytes(KEPT[kind])
    for options in ("", "--bytes 32", "--bytes 5", ""):
        assert qrex(f"{EXTRACT} -o out {options}").code == 0
    assert backups() == [KEPT[kind]]


@pytest.mark.parametrize(
    "lines",
    [
        (f"{EXTRACT} -o key --metrics", f"{EXTRACT} --bytes 9 -o key --metrics"),
        (f"{SIM} --vcd", f"{SIM} --stall 30 --vcd"),
        pytest.param((f"{ENTROPY} --report", f"{ENTROPY} --gain-drift 2 --report"), marks=pytest.mark.slow),
    ],
    ids=["metrics", "vcd", "report"],
)
def test_other_outputs_follow_the_same_rule(qrex, lines):
    np.save("on", quantized(noise(0, 200, 70_000))), np.save("off", quantized(noise(1, 20, 70_000)))
    Path("mine").write_bytes(NOISE)
    assert [qrex(f"{line} mine").code for line in lines] == [0, 0]
    assert backups() == [NOISE]


@pytest.mark.parametrize("other", ["out", "./out", "link"])
@pytest.mark.parametrize("line", [f"{EXTRACT} --metrics", f"{SIM} --vcd", "entropy --simulated --report"])
def test_two_outputs_may_not_share_a_name(qrex, line, other):
    os.symlink("out", "link")
    run = qrex(f"{line} {other} -o out")
    assert (run.code, "two outputs" in run.err, Path("out").exists()) == (2, True, False)


@pytest.mark.parametrize("line", [EXTRACT, f"seed {CLAIM}"])
def test_a_secret_is_on_the_disk_before_it_takes_its_name(qrex, line, monkeypatch):
    flushed = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: flushed.append((os.fstat(descriptor), Path("out").exists())))
    assert qrex(f"{line} -o out").code == 0
    (file, named), (folder, _) = flushed
    assert (file.st_ino, file.st_size, named) == (os.stat("out").st_ino, os.stat("out").st_size, False)
    assert os.path.samestat(folder, os.stat("."))


@pytest.mark.parametrize("name", ["/dev/fd/{}", "/proc/self/fd/{}", "link"])
@pytest.mark.parametrize("is_deleted", [True, False])
def test_a_descriptor_is_written_where_it_stands(qrex, name, is_deleted):
    assert qrex(f"{EXTRACT} -o expected").code == 0
    os.mkdir("keys")
    with open("keys/key", "w+b", buffering=0) as file:
        file.write(b"before")
        os.symlink(f"/dev/fd/{file.fileno()}", "link")
        if is_deleted:
            os.unlink("keys/key")
        assert qrex(f"{EXTRACT} -o {name.format(file.fileno())}").code == 0
        assert os.pread(file.fileno(), 1 << 20, 0) == b"before" + Path("expected").read_bytes()
    assert os.listdir("keys") == ["key"] * (not is_deleted)


def test_a_descriptor_that_cannot_be_written(qrex):
    Path("old").write_bytes(NOISE)
    with open("old", "rb") as file:
        assert "not open for writing" in qrex(f"{EXTRACT} -o /dev/fd/{file.fileno()}").err
    assert "not open" in qrex(f"{EXTRACT} -o /dev/fd/987").err
    assert Path("old").read_bytes() == NOISE


@pytest.mark.parametrize("name", ["loop", "loop/inside"])
@pytest.mark.parametrize(
    "line",
    [
        *(f"{line} -o" for line in (EXTRACT, f"seed {CLAIM}", "convert noise --sample-bits 8", SIM)),
        *(
            "entropy --simulated -o",
            "generate --matrix 8x24 --lanes 1 -o",
            f"{EXTRACT} -o key --metrics",
            f"{SIM} --vcd",
        ),
    ],
)
def test_a_loop_of_links_is_named(qrex, line, name):
    os.symlink("pool", "loop"), os.symlink("loop", "pool")
    run = qrex(f"{line} {name}")
    assert (run.code, "symbolic links" in run.err) == (2, True)


@pytest.mark.parametrize("size", [0, 20])
def test_input_that_yields_no_block_fails_and_replaces_nothing(qrex, size):
    Path("noise").write_bytes(NOISE[:size]), Path("old").write_bytes(NOISE)
    run = qrex(f"{EXTRACT} -o old --metrics m")
    assert (run.code, Path("old").read_bytes(), "qrex_alarm 1" in Path("m").read_text()) == (1, NOISE, True)


def test_a_simulation_with_no_output_replaces_nothing(qrex):
    Path("noise").write_bytes(NOISE[:3]), Path("old").write_bytes(NOISE)
    assert qrex("sim noise --sample-bits 8 --matrix 3x24 --lanes 1 -o old").code == 1
    assert (Path("old").read_bytes(), backups()) == (NOISE, [])
