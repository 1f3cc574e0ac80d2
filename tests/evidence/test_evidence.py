"""`qrex evidence`: its figures, its folder, and what it makes of real suites and of stand-ins that misbehave."""

import hashlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from detectors import noise, quantized
from scipy import signal as filters

import qrex as api
from qrex import Design, golden
from qrex.design import design_file
from qrex.design.seeds import public_seed
from qrex.evidence import suites
from qrex.model.bits import pack, unpack

DESIGN = Design(sample_bits=12, min_entropy=7, samples=2**32, health=True, noise_power="30000:50000")
SEED = public_seed("evidence", DESIGN.seed_bits)
CODES = quantized(noise(0, 200, 1 << 17))
_LINE = "--design design.toml --seed seed.bin"


@pytest.fixture
def tools(tmp_path, monkeypatch):
    """Leaves on the path only the real tools that are named, and shell scripts that stand in for others."""
    path = os.environ["PATH"]
    (folder := tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", str(folder))

    def install(*real, **scripts):
        for name in real:
            if not (found := shutil.which(name, path=path)):
                (pytest.fail if os.getenv("QREX_REQUIRE_TOOLS") and "ea_" not in name else pytest.skip)(
                    f"{name} is missing"
                )
            (folder / name).symlink_to(found)
        for name, script in scripts.items():
            (folder / name).write_text(f"#!/bin/sh\nPATH='{path}'\n{script}\n")
            (folder / name).chmod(0o755)

    return install


@pytest.fixture
def lab(qrex, tools):
    np.save("capture", CODES)
    Path("seed.bin").write_bytes(SEED)
    Path("design.toml").write_text(design_file.dumps(DESIGN))
    return qrex


def evidence_of(folder, codes=CODES, design=DESIGN, seed=SEED, **options):
    try:
        return api.write_evidence(codes, design, seed, folder / "evidence", **options)
    except api.CheckFailed as error:
        return error.result


def table(folder, name):
    return np.loadtxt(folder / f"evidence/figures/{name}.csv", delimiter=",", skiprows=1).T


def everything_in(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


def test_the_folder_names_its_inputs_and_holds_no_secret(lab):
    summary, files = lab(f"evidence capture.npy {_LINE} -o out --json").json, everything_in(Path("out"))
    assert json.loads(files["summary.json"]) | {"warnings": []} == summary
    assert len(files) == 2 + 2 * 5 and {suite["status"] for suite in summary["suites"].values()} == {"not installed"}
    for key, name in {"capture_sha256": "capture.npy", "design_sha256": "design.toml"}.items():
        assert summary[key] == hashlib.sha256(Path(name).read_bytes()).hexdigest()
    page, output = files["report.html"].decode(), api.extract(CODES, DESIGN, SEED)
    assert summary["output_bits"] == 8 * len(output)
    for words in ("proves nothing about entropy", "apt install dieharder", "in a row", summary["capture_sha256"]):
        assert words in page
    assert "http" not in page.replace("data:image", "")
    for secret in (SEED[:8], output[:8], CODES[:4].astype("<i2").tobytes()):
        assert not any(secret in content or secret.hex().encode() in content for content in files.values())


def test_the_figures_data_is_right(tmp_path, tools):
    codes = quantized(filters.lfilter([1], [1, -0.5], noise(1, 150, 1 << 17)))
    design = Design(sample_bits=12, matrix="43x96")
    evidence_of(tmp_path, codes, design, seed := public_seed("figures", design.seed_bits))
    starts, counts = table(tmp_path, "raw_histogram")
    assert np.array_equal(counts, np.histogram(codes, [*starts, 2048])[0]) and counts.sum() == len(codes)
    assert table(tmp_path, "raw_autocorrelation")[1, :3] == pytest.approx([0.5, 0.25, 0.125], abs=0.015)
    frequency, level = table(tmp_path, "raw_spectrum")
    ideal = 10 * np.log10(150**2 / np.abs(1 - 0.5 * np.exp(2j * np.pi * frequency)) ** 2)
    assert np.abs(level - ideal).max() < 1.5
    bits = unpack(api.extract(codes, design, seed))
    assert table(tmp_path, "output_bias")[1] == pytest.approx(bits.reshape(-1, 43).mean(axis=0) - 0.5, abs=1e-9)
    lag, correlation, band = table(tmp_path, "output_autocorrelation")
    assert correlation[4] == pytest.approx(np.corrcoef(bits[:-5], bits[5:])[0, 1], abs=2e-4)
    assert band[0] == pytest.approx(1.96 / len(bits) ** 0.5, rel=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {"channels": 3, "decimate": 2},
        {"extractor": "neq", "epsilon": "2^-10"},
        {"sample_bits": 24},
        {"engine": "fixed", "lanes": 1},
    ],
    ids=str,
)
def test_other_designs(options, tmp_path, tools):
    design = Design(**{"sample_bits": 12, "min_entropy": 7} | options)
    seed, codes = public_seed("other", design.seed_bits), CODES[: 3 * 43_000] + 2048
    result = evidence_of(tmp_path, codes, design, seed, submission=True)
    assert (result.failures, len(result.figures["figures"])) == ([], 5)
    kept = codes.reshape(-1, design.channels)[:: design.layout.decimation]
    assert table(tmp_path, "raw_histogram")[1:].sum() == kept.size
    files = everything_in(tmp_path / "evidence")
    assert files["submission/raw.bin"] == kept[:, 0].astype(np.uint8).tobytes()
    assert files["submission/conditioned.bin"] == api.extract(codes, design, seed)
    assert seed.hex().encode() not in files["report.html"] + files["summary.json"]
    for vector in json.loads(files["submission/known_answers.json"])["vectors"]:
        bits = unpack(bytes.fromhex(vector["input"]))[: design.sizes.input_bits(8)]
        own = design.replace(decimate=None, channels=1, min_entropy=7)
        samples = bits.reshape(-1, design.sample_bits) @ (1 << np.arange(design.sample_bits))
        assert (
            pack(np.concatenate(golden.blocks(samples, own, bytes.fromhex(vector["seed"])))).hex() == vector["output"]
        )


def _faulty(name):
    """Each matrix carries no claim, so nothing stops the output."""
    plain = Design(sample_bits=12, matrix="96x192")
    if name == "biased":
        return (np.random.default_rng(0).random(1 << 19) < 0.02).astype(int), plain, public_seed("x", plain.seed_bits)
    if name == "repeating":
        return np.tile(CODES[: 1 << 15], 4), plain, public_seed("x", plain.seed_bits)
    # With one bit of the seed set, the matrix only picks bits of the samples.
    return CODES, plain, (1 << 95).to_bytes(36, "little")


@pytest.mark.parametrize("name", ["biased", "repeating", "unhashed"])
def test_faulty_output_is_flagged(name, tmp_path, tools):
    tools("ent", "rngtest")
    result = evidence_of(tmp_path, *_faulty(name))
    assert result.suites["ent"]["status"] == "flagged" and result.failures
    assert name == "repeating" or (result.suites["rngtest"]["status"], "beyond chance" in result.failures[0]) == (
        "flagged",
        True,
    )
    assert "Flagged:" in (tmp_path / "evidence/report.html").read_text()


@pytest.mark.slow
def test_twenty_honest_runs_are_not_flagged(tmp_path, tools, monkeypatch):
    tools("ent", "rngtest")
    monkeypatch.setattr("qrex.evidence.figures.Chart.svg", b"")
    for number in range(20):
        result = evidence_of(
            tmp_path, quantized(noise(number, 200, 1 << 19)), seed=public_seed(str(number), DESIGN.seed_bits)
        )
        assert (result.failures, result.suites["ent"]["status"], result.suites["rngtest"]["status"]) == (
            [],
            "passed",
            "passed",
        )


@pytest.mark.slow
@pytest.mark.parametrize(("repeats", "status"), [(1, "passed"), (200, "flagged")])
def test_dieharder_runs_only_what_the_output_is_long_enough_for(repeats, status, tmp_path, tools):
    tools("dieharder")
    codes = np.tile(np.random.default_rng(0).integers(0, 256, 7_000_000 // repeats, np.uint8), repeats)
    design = Design(sample_bits=8, matrix="200x200")
    found = evidence_of(tmp_path, codes, design, public_seed("x", design.seed_bits)).suites["dieharder"]
    assert (found["status"], [row["test"] for row in found["results"]]) == (
        status,
        ["diehard_3dsphere 3", "diehard_2dsphere 2"],
    )
    assert {"test": "sts_monobit", "needs_bytes": 40_000_000} in found["skipped"] and "predicts 0.02" in found[
        "finding"
    ]


@pytest.mark.full
def test_nist_s_tools_on_real_noise(captures, tmp_path, tools):
    tools("ea_non_iid", "ea_restart")
    codes, design = np.fromfile(captures / "normal.bin", np.uint8), Design(sample_bits=8, min_entropy=4)
    found = evidence_of(
        tmp_path, codes, design, public_seed("x", design.seed_bits), restarts=codes.reshape(1000, 1000)
    ).suites
    assert found["ea_non_iid"]["estimate"] == pytest.approx(4.10, abs=0.01) and 4 < found["ea_restart"]["estimate"] < 6


@pytest.mark.parametrize(("estimate", "status"), [(7.9, "passed"), (5.5, "lower")])
def test_an_estimate_never_changes_the_claim(estimate, status, tmp_path, tools):
    tools(
        ea_non_iid=f'[ $(wc -c < $1) = 1000000 ] && echo "min(H_original, $2 X H_bitstring): {estimate}"',
        ea_restart='echo "H_r: 8.0"; echo "H_c: $3"',
    )
    records = quantized(noise(5, 200, (1001, 1003)))
    result = evidence_of(tmp_path, records.ravel(), restarts=records, submission=True)
    found = result.suites
    assert (result.min_entropy, found["ea_non_iid"]["status"], found["ea_non_iid"]["estimate"]) == (7, status, estimate)
    assert found["ea_restart"]["estimate"] == min(7, estimate) and result.failures == []
    assert (tmp_path / "evidence/submission/restart.bin").read_bytes() == records[:1000, :1000].astype(
        np.uint8
    ).tobytes()
    assert result.submission["conditioned_blocks_short"] == 10**6 - result.blocks


def test_a_tool_that_misbehaves_spoils_nothing_else(lab, tools, monkeypatch):
    monkeypatch.setattr(suites, "_DIEHARDER", {"tiny": ("0", 0.001)})
    printed = suites.Suite.printed
    monkeypatch.setattr(suites.Suite, "printed", lambda suite, words, seconds: printed(suite, words, 1))
    tools(ent="echo '<b>new</b> words'", rngtest="sleep 100", dieharder="echo 'no such library'; exit 127")
    run = lab(f"evidence capture.npy {_LINE} -o out --json")
    for name, words in {"ent": "no result", "rngtest": "did not end", "dieharder": "no such library"}.items():
        assert run.json["suites"][name]["status"] == "error" and words in run.json["suites"][name]["finding"] in run.err
    assert len(run.json["figures"]) == 5 and "<b>" not in Path("out/report.html").read_text()


@pytest.mark.slow
def test_an_interrupt_keeps_the_suites_that_had_finished(lab, tools):
    tools("ent", rngtest=f"touch {Path('begun').absolute()}; sleep 100")
    command = [sys.executable, "-m", "qrex.cli", *f"evidence capture.npy {_LINE} -o out".split()]
    # A shell's background job ignores SIGINT, and its children would too.
    process = subprocess.Popen(command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    while not Path("begun").exists() and process.poll() is None:
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    found = json.loads(Path("out/summary.json").read_text())["suites"]
    assert (found["ent"]["status"], found["rngtest"]["status"]) == ("passed", "interrupted")


@pytest.mark.parametrize(("samples", "code", "figures"), [(20, 1, 0), (2000, 0, 3)])
def test_a_short_capture_gets_what_it_can(samples, code, figures, lab, tools):
    tools("ent", "rngtest", "dieharder")
    np.save("short", CODES[:samples])
    more = "--samples 2^32 --seed seed.bin --restarts capture.npy -o out"
    run = lab(f"evidence short.npy --sample-bits 12 --min-entropy 7 {more}")
    summary = json.loads(Path("out/summary.json").read_text())
    assert (run.code, len(summary["figures"]), summary["suites"]["dieharder"]["status"]) == (code, figures, "too short")
    assert "too short for every figure" in run.err and "needs 1,000 of 1,000" in run.err


def test_a_capture_that_refutes_its_claim_is_flagged_and_still_shown(lab):
    np.save("dark", CODES // 10)
    run = lab(f"evidence dark.npy {_LINE} -o out")
    assert (run.code, "noise power" in run.err, Path("out/figures/raw_histogram.svg").exists()) == (1, True, True)


def test_a_second_run_takes_back_the_submission_and_loses_nothing_else(lab):
    assert "no key from this capture" in lab(f"evidence capture.npy {_LINE} -o out --submission").err
    assert Path("out/submission/raw.bin").stat().st_mode & 0o077 == 0
    assert lab(f"evidence out/submission/raw.bin {_LINE} -o out").code == 2
    Path("out/notes.txt").write_text("mine")
    Path("out/report.html").write_text("edited")
    name = "<img src=x> $(touch y) 'a.npy"
    shutil.copy("capture.npy", name)
    run = lab(f'evidence "{name}" {_LINE} -o out')
    files = everything_in(Path("out"))
    assert (run.code, "notes.txt" in run.err, Path("out/submission").exists()) == (0, True, False)
    assert [name for name in files if "bak" in name] == ["report.html.bak"] and files["notes.txt"] == b"mine"
    assert b"<img src=x>" not in files["report.html"] and b"&lt;img src=x&gt;" in files["report.html"]
