"""Headers with no signature, on noise of many kinds, beside the same noise with none."""

import io
import os
import re
import struct
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from qrex import QrexError, read_capture
from qrex.formats.reader import Reader
from qrex.model.bits import pack_samples

pytestmark = pytest.mark.filterwarnings("ignore::qrex.QrexWarning")
DRAWS = 60
#: Sample bits, the format, and its word.
WORDS = [(8, "i8", "i1"), (8, "u8", "u1"), (16, "i16le", "<i2"), (12, "i16be", ">i2"), (14, "u16le", "<u2")]


def codes_of(data, bits, **options):
    reader = Reader(sample_bits=bits, **options)
    return np.concatenate(list(reader.codes(reader.recognise(io.BytesIO(data)))))


def noise(rng, bits, count, *, wild=False):
    """About mid-scale. If `wild`, it may be anything that an honest source gives: quiet, slow, humming or clipped."""
    time, half = np.arange(count), 2 ** (bits - 1)
    spread = np.exp(rng.uniform(np.log(0.1 if wild else 4), np.log(half / (1.5 if wild else 4))))
    values = rng.standard_t(3, count) if wild and rng.random() < 0.2 else rng.normal(size=count)
    if rng.random() < 0.4:
        values = signal.sosfilt(
            signal.butter(2, 10 ** rng.uniform(-3 if wild else -0.8, -0.1), output="sos"), np.append(values, values)
        )[count:]
    values = values / values.std() * spread + half * rng.uniform(-0.3, 0.3) * rng.integers(2)
    if wild:
        lanes, height = rng.choice([2, 4, 16, 50]), spread * 10 ** rng.uniform(-1, 1)
        values += rng.choice([0, 0, 1]) * height * np.sin(time * 10 ** rng.uniform(-5, 0) + rng.uniform(0, 7))
        values += rng.choice([0, 0, 1]) * (spread > 1) * np.resize(rng.normal(0, min(height, half / 8), lanes), count)
    return np.clip(values.round(), -half, half - 1).astype(int)


def drawn_words(rng, count, **kind):
    bits, name, word = WORDS[rng.integers(len(WORDS))]
    codes = noise(rng, bits, count, **kind) + 2 ** (bits - 1) * ("u" in word)
    return bits, name, codes.astype(word)


def drawn_header(rng, length):
    kind = rng.integers(4)
    if kind == 0:
        words = ("rate", "Range", "POINTS", "channel", "date", "trigger level")
        lines = (f"{rng.choice(words)}{rng.choice(['=', ': '])}{rng.integers(10**6)}\n" for _ in range(length))
        return "".join(lines).encode()[: length - 1] + b"\n"
    if kind == 1:
        return (b"DAQ " + rng.bytes(12) + struct.pack("<dI", 1e9, length)).ljust(
            length, bytes([rng.choice([0, 0, 32, 255])])
        )
    fields = rng.integers(0, 2 ** rng.integers(1, 17, length), dtype=np.uint32)
    return fields.astype("<u4" if kind == 2 else ">u4").tobytes()[:length]


def advised(error):
    start, records = re.search(r"--skip-bytes (\d+)", str(error)), re.search(r"--record-bytes (\d+),(\d+)", str(error))
    return {"skip_bytes": int(start[1]) if start else 0, "record_bytes": records and tuple(map(int, records.groups()))}


@pytest.mark.slow
def test_no_header_at_the_start_is_hashed():
    exact = 0
    for seed in range(DRAWS):
        rng = np.random.default_rng(seed)
        bits, name, words = drawn_words(rng, int(rng.integers(6000, 90_000)))
        header = drawn_header(rng, int(rng.choice([64, 100, 128, 256, 346, 512, 1000, 2048])))
        with pytest.raises(QrexError, match="begins with a header|header .* comes back") as refusal:
            codes_of(header + words.tobytes(), bits, format=name)
        exact += advised(refusal.value)["skip_bytes"] == len(header)
        assert abs(advised(refusal.value)["skip_bytes"] - len(header)) <= 16, seed
        assert np.array_equal(codes_of(header + words.tobytes(), bits, format=name, skip_bytes=len(header)), words)
    assert exact > 0.85 * DRAWS


@pytest.mark.slow
def test_no_record_s_header_is_hashed():
    exact = 0
    for seed in range(DRAWS):
        rng = np.random.default_rng(seed)
        samples, count = int(rng.choice([30, 100, 512, 1000, 4096])), int(rng.integers(24, 70))
        bits, name, words = drawn_words(rng, samples * count)
        marker, spare = rng.bytes(int(rng.choice([4, 8, 12]))), bytes(int(rng.choice([0, 4])))
        counted, start = rng.random() < 0.5, drawn_header(rng, 128) * (rng.random() < 0.25)
        headers = [marker + struct.pack("<I", number) * counted + spare for number in range(count)]
        data = start + b"".join(map(bytes.__add__, headers, map(bytes, words.reshape(count, -1))))
        truth = {"skip_bytes": len(start), "record_bytes": (len(headers[0]), samples * words.itemsize)}
        with pytest.raises(QrexError, match=f"comes back every {sum(truth['record_bytes'])} bytes") as refusal:
            codes_of(data, bits, format=name)
        exact += advised(refusal.value) == truth
        assert np.array_equal(codes_of(data, bits, format=name, **truth), words), seed
    assert exact > 0.85 * DRAWS


@pytest.mark.slow
def test_honest_noise_is_never_refused():
    for seed in range(2 * DRAWS):
        rng = np.random.default_rng(seed)
        count = int(10 ** rng.uniform(2, 5.3)) // 24 * 24
        if seed % 2:
            bits, name, words = drawn_words(rng, count, wild=True)
            data, options = words.tobytes(), {"format": name, "align": "right"}
        else:
            bits = int(rng.choice([1, 2, 3, 7, 8, 10, 12, 14, 16, 24]))
            data, options = pack_samples(noise(rng, max(2, bits), count, wild=True), bits), {"format": "packed"}
        assert len(codes_of(data, bits, channels=int(rng.choice([1, 1, 2, 3])), **options)) == count, seed


@pytest.mark.parametrize("after", [0, 0.03, 0.3])
@pytest.mark.parametrize("at", [700, 3000, 20_000])
def test_a_source_that_fails_is_left_to_the_tests(at, after):
    codes = np.random.default_rng(0).normal(0, 100, 60_000) * np.where(np.arange(60_000) < at, 1, after) + 300
    assert len(codes_of(codes.astype("<i2").tobytes(), 12, format="i16le")) == 60_000


def test_the_user_may_insist():
    data = bytes(300) + np.random.default_rng(0).bytes(9000)
    with pytest.raises(QrexError, match="header of about 300 bytes"):
        codes_of(data, 8)
    assert len(codes_of(data, 8, detect=False)) == 9300


@pytest.mark.parametrize("piece", [1, 7, 1000, 70_001])
def test_a_pipe_is_judged_and_stripped_as_a_file_is(piece, tmp_path):
    rng = np.random.default_rng(0)
    words = noise(rng, 16, 3000 if piece < 9 else 400_000).astype("<i2")
    data = b"junk" + b"".join(b"\xaa\x55\xde\xc0\x01\x02" + row.tobytes() for row in words.reshape(-1, 100))
    os.mkfifo(fifo := tmp_path / "fifo")

    def read(**options):
        def feed():
            with (
                pytest.raises(BrokenPipeError) if not options and piece > 9 else open(os.devnull),
                open(fifo, "wb", 0) as pipe,
            ):
                for at in range(0, len(data), piece):
                    pipe.write(data[at : at + piece])
                while not options and piece > 9:
                    pipe.write(data)

        (feeder := threading.Thread(target=feed)).start()
        try:
            return read_capture(fifo, format="i16le", **options)
        finally:
            feeder.join()

    with pytest.raises(QrexError, match="--skip-bytes 4 --record-bytes 6,200"):
        read()
    assert np.array_equal(read(skip_bytes=4, record_bytes=(6, 200)), words)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--record-bytes 16", "as in 16,2048"),
        ("--record-bytes 16,0", "record-bytes"),
        ("--record-bytes 2,7 --format i16le", "whole frames"),
        ("--skip-bytes 9999", "cut short"),
    ],
)
def test_lengths_that_cannot_be(qrex, options, cause):
    Path("raw").write_bytes(np.random.default_rng(0).bytes(9000))
    run = qrex(f"convert raw {options}")
    assert (run.code, cause in run.err) == (2, True)


@pytest.mark.slow
def test_a_sine_that_clips_has_no_header():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        volts = 8440 * np.sin(np.arange(300_000) * rng.uniform(0.001, 1)) + rng.normal(0, rng.uniform(0.3, 3), 300_000)
        assert len(codes_of(volts.round().clip(-8192, 8191).astype("<i2").tobytes(), 14, format="i16le")) == 300_000
