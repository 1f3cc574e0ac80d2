"""`qrex extract` as a process that is left running."""

import itertools
import os
import select
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from subprocess import DEVNULL, PIPE

import numpy as np
import pytest
from detectors import noise, quantized

from qrex import Design, extract
from qrex.design.seeds import public_seed
from qrex.software.metrics import Counts, published

SEED = public_seed("seed", 40_000)
CODES = quantized(noise(0, 100, 1_000_000)).astype("<i2")
RAW, SHORT = CODES.tobytes(), CODES[:40_000].tobytes()
CLAIM = "--sample-bits 12 --min-entropy 7 --format i16le --seed seed.bin"
UNIT = Path(__file__).parents[2] / "examples" / "qrex.service"


@pytest.fixture(autouse=True)
def inputs(qrex):
    for name, data in {"seed.bin": SEED, "raw": RAW, "short": SHORT, "old": b"earlier"}.items():
        Path(name).write_bytes(data)


def bits_of(data):
    return extract(np.frombuffer(data, "<i2"), Design(sample_bits=12, min_entropy=7), SEED)


def started(line, **streams):
    # A test run in the background inherits ignored signals.
    streams = {
        "stdout": PIPE,
        "stderr": PIPE,
        "preexec_fn": partial(signal.signal, signal.SIGINT, signal.SIG_DFL),
    } | streams
    return subprocess.Popen(
        [sys.executable, "-m", "qrex.cli", "extract", *f"{line} {CLAIM}".split()], bufsize=0, **streams
    )


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def metrics():
    lines = Path("m.prom").read_text().splitlines() if Path("m.prom").exists() else []
    return {name.removeprefix("qrex_"): float(value) for name, value, *_ in map(str.split, lines) if name != "#"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tail", "options", "status"),
    [(bytes(2000), "", 1), (bytes(2000), "--health", 1), (b"\x00\x70" + SHORT, "", 2), (b"\x01", "", 2), (b"", "", 0)],
    ids=["stuck", "an alarm", "out of range", "cut inside a sample", "honest"],
)
def test_a_slow_pipe_gives_what_the_file_gives(tail, options, status):
    Path("whole").write_bytes(data := RAW[:1_500_000] + tail)
    with started(f"whole -o - {options}") as run:
        expected = run.communicate()[0]
    with open("out", "wb") as out, started(f"- -o - {options}", stdin=PIPE, stdout=out) as live:
        cuts = [0, 1, 2, 70, 1_499_991, *range(1_499_993, min(len(data), 1_500_100), 7), len(data)]
        for start, end in zip(cuts, cuts[1:], strict=False):
            try:
                live.stdin.write(data[start:end])
            except BrokenPipeError:
                break
            time.sleep(1 if end == 1 else 0.03)
        live.communicate()
    assert (run.returncode, live.returncode, Path("out").read_bytes()) == (status, status, expected)
    assert expected and bits_of(RAW[:1_500_000] + tail[:10] * bool(options)).startswith(expected[:-200])


@pytest.mark.slow
@pytest.mark.parametrize(
    "redirection",
    [
        "- 2>&-",
        "- <&- 2>&-",
        "- 2>&1",
        "/dev/stdout",
        "/dev/fd/1 2>&1",
        "/dev/stderr 2>&1 >/dev/null",
        "/dev/stderr 2>&1 >&-",
    ],
)
def test_only_random_bytes_reach_the_output(redirection):
    line = f"{sys.executable} -m qrex.cli extract short {CLAIM} -o {redirection}"
    run = subprocess.run(line, shell=True, capture_output=True)
    assert (run.returncode, run.stdout) == (0, bits_of(SHORT))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rest", "status"),
    [
        ("short -o out >&- 2>&-", 0),
        ("short -o - >&-", 2),
        ("short -o /dev/stdout >&-", 2),
        ("- -o out <&-", 2),
        ("short -o /dev/stdout --json", 2),
        ("short -o - --metrics /dev/stdout", 2),
    ],
)
def test_streams_that_are_closed_or_wanted_twice(rest, status):
    run = subprocess.run(f"{sys.executable} -m qrex.cli extract {CLAIM} {rest}", shell=True, capture_output=True)
    assert (run.returncode, run.stdout, b"Traceback" in run.stderr) == (status, b"", False)
    assert status or Path("out").read_bytes() == bits_of(SHORT)


@pytest.mark.slow
def test_descriptors_that_do_not_block():
    (source, feed), (drain, sink) = os.pipe(), os.pipe()
    os.set_blocking(source, False), os.set_blocking(sink, False)
    with started("- -o - --metrics m.prom", stdin=source, stdout=sink) as run, open(drain, "rb") as output:
        os.close(source), os.close(sink)
        until(metrics)
        time.sleep(0.3)
        with open(feed, "wb") as pipe:
            pipe.write(RAW[:600_000])
        time.sleep(0.5)
        assert (output.read(), run.wait()) == (bits_of(RAW[:600_000]), 0)


@pytest.mark.slow
@pytest.mark.parametrize("output", ["-", "out"])
def test_an_alarm_exits_1_though_the_reader_has_gone(output):
    Path("dying").write_bytes(RAW * 1 + bytes(100))
    gone, pipe = os.pipe()
    os.close(gone)
    with started(f"dying --health -o {output}", stdout=pipe, stderr=pipe) as run:
        assert run.wait() == 1
    os.close(pipe)


@pytest.mark.parametrize(
    ("stop", "output"), [(signal.SIGINT, "old"), pytest.param(signal.SIGTERM, "-", marks=pytest.mark.slow)]
)
def test_a_signal_keeps_what_was_vouched_for(stop, output):
    with started(f"- --health -o {output} --metrics m.prom", stdin=PIPE) as run:
        run.stdin.write(SHORT)
        until(lambda: metrics().get("input_bytes_total") == len(SHORT) * 3 // 4)
        run.send_signal(stop)
        assert run.wait() == 130
        assert (run.stdout.read() if output == "-" else Path(output).read_bytes()) == bits_of(SHORT)
    assert not list(Path().glob(".qrex-*"))


@pytest.mark.slow
def test_a_signal_ends_a_run_whose_reader_has_stalled():
    with open("raw") as source, started("- -o -", stdin=source) as run:
        run.stdout.read(1)
        run.terminate()
        assert run.wait(60) == 130


@pytest.mark.slow
def test_a_killed_run_s_part_is_removed_by_the_next(qrex):
    with started("- -o old --metrics m.prom", stdin=PIPE) as run:
        until(metrics)
        assert qrex(f"extract short {CLAIM} -o other").code == 0
        assert list(Path().glob(".qrex-*.part"))
        run.kill()
    assert qrex(f"extract short {CLAIM} -o other").code == 0
    assert (list(Path().glob(".qrex-*")), Path("old").read_bytes()) == ([], b"earlier")


@pytest.mark.parametrize("data", [bytes(5000), SHORT[:1000]], ids=["an alarm", "too short to start"])
def test_a_run_that_yields_nothing_leaves_an_older_file(qrex, data):
    Path("in").write_bytes(data)
    assert (qrex(f"extract in {CLAIM} --health -o old").code, Path("old").read_bytes()) == (1, b"earlier")


@pytest.mark.parametrize("algorithm", ["eq", "neq"])
def test_exactly_so_many_bytes(qrex, algorithm):
    line = f"extract short {CLAIM} --extractor {algorithm} --health"
    qrex(f"{line} -o all")
    whole = Path("all").read_bytes()
    for count in (1, 1001, len(whole)):
        assert qrex(f"{line} --bytes {count} -o out --json").json["output_bits"] == 8 * count
        assert Path("out").read_bytes() == whole[:count]
    run = qrex(f"{line} --bytes {len(whole) + 1} -o old")
    assert (run.code, "asked for" in run.err, Path("old").read_bytes()) == (1, True, b"earlier")


def test_more_bytes_than_the_budget_yields(qrex):
    run = qrex(f"extract short {CLAIM} --samples 1000 --bytes 5000 -o old")
    assert (run.code, "budget" in run.err, Path("old").read_bytes()) == (1, True, b"earlier")


def test_the_rate_is_that_of_a_running_job(monkeypatch):
    monkeypatch.setattr("qrex.software.metrics._INTERVAL_SECONDS", 0.01)
    made = itertools.count(0, 1000)
    with published(Path("m.prom"), lambda: Counts(0, next(made), 0, None, [], False)):
        while (found := metrics())["output_bytes_total"] < 2000:
            time.sleep(0.01)
    assert (found["output_bytes_per_second"] > 0, metrics()["output_bytes_per_second"]) == (True, 0)


def test_metrics(qrex):
    line = f"{CLAIM} --noise-power 8000:12000 --samples 2^20 --metrics m.prom -o out --json"
    figures, found = qrex(f"extract raw {line}").json, metrics()
    assert (found["output_bytes_total"], found["blocks_total"]) == (Path("out").stat().st_size, figures["blocks"])
    assert (
        found["budget_left_blocks"]
        == Design(sample_bits=12, min_entropy=7, samples="2^20").sizes.budget - figures["blocks"]
    )
    assert (found['noise_power{channel="1"}'], found["alarm"]) == (pytest.approx(10_000, rel=0.05), 0)
    assert found["output_bytes_per_second"] == 0
    for failing in (RAW[:200_000] + (CODES // 3).tobytes(), RAW[:200_000] * 2):
        Path("in").write_bytes(failing)
        assert (qrex(f"extract in {line}").code, metrics()["alarm"]) == (1, 1)
    assert [qrex(f"extract raw {line} --metrics {name}").code for name in ("out", "seed.bin", "no/m")] == [2, 2, 2]


@pytest.mark.slow
@pytest.mark.parametrize("options", ["", "--health"])
def test_a_fifo_feeds_rngtest_and_a_pipe_wants_health_tests(need, options):
    need("rngtest")
    os.mkfifo("fifo", 0o600)
    with started(f"- -o fifo --bytes 100004 {options}", stdin=PIPE, stdout=DEVNULL) as run:
        with subprocess.Popen("exec rngtest < fifo", shell=True, stderr=PIPE, text=True) as test:
            errors = run.communicate(RAW)[1]
            assert "FIPS 140-2 successes: 40\n" in test.communicate()[1]
    assert (run.returncode, b"without --health" in errors) == (0, not options)


@pytest.mark.slow
def test_the_systemd_unit(need, qrex):
    need("systemd-analyze")
    shutil.copy(UNIT, ".")
    run = subprocess.run(["systemd-analyze", "verify", "./qrex.service"], capture_output=True, text=True)
    assert (run.returncode, "qrex.service" in run.stdout + run.stderr) == (0, False)
    settings = dict(line.split("=", 1) for line in UNIT.read_text().splitlines() if line[:1].isupper())
    assert (settings["IgnoreSIGPIPE"], int(settings["RuntimeDirectoryMode"], 8) & 0o007) == ("no", 0o005)
    assert "mkfifo -m 600" in settings["ExecStartPre"]
    command = UNIT.read_text().replace("\\\n", "").partition(" qrex ")[2].partition("'")[0]
    Path("design.toml").write_text('format_version = 1\nsample_bits = 12\nmin_entropy = "7"\n')
    for folder in ("/etc/qrex/", "/run/qrex/"):
        command = command.replace(folder, "")
    assert qrex(command.replace("extract - ", "extract short ")).code == 0
    assert Path("random").read_bytes() == bits_of(SHORT) and "qrex_alarm 0" in Path("qrex.prom").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(("tail", "status"), [(bytes(2000), 1), (b"", 130)], ids=["failed", "healthy"])
def test_a_stop_behind_a_reader_that_takes_nothing_tells_whether_the_source_had_failed(tail, status):
    """The fault is still in the pipe when the signal comes, since the run is waiting to write."""
    with started("- -o - --health --threads 1 --metrics m.prom", stdin=PIPE) as run:
        run.stdin.write(RAW[:800_000])
        assert select.select([run.stdout], [], [], 60)[0]
        run.stdin.write(RAW[800_000:850_000] + tail)
        run.send_signal(signal.SIGTERM)
        assert (run.wait(60), metrics()["alarm"]) == (status, status == 1)


@pytest.mark.slow
def test_a_signal_does_not_hide_the_alarm_of_a_file():
    Path("whole").write_bytes(RAW[:600_000] + bytes(2000))
    with started("whole -o - --health --threads 1") as run:
        assert select.select([run.stdout], [], [], 60)[0]
        run.send_signal(signal.SIGTERM)
        assert run.wait(60) == 1 and b"repetition" in run.stderr.read()
