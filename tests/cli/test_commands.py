"""The commands, as a user runs them."""

import os
from pathlib import Path

import pytest
from paper_job import EXTRACT, RAW, SEED, output
from paper_job import inputs as inputs

from qrex.cli import arguments
from qrex.hdl.lanes.lane import Lane

SMALL = "--matrix 13x37 --lanes 3 --engine array"


def test_plan_gives_the_paper_s_figures(qrex):
    plan = qrex("plan --json").json
    assert [plan[key] for key in ("rows", "columns", "block_samples", "seed_bits", "lanes")] == [167, 496, 31, 662, 9]
    assert (plan["output_gbps"], plan["input_gbps"], plan["log2_epsilon_block"]) == (300.6, 892.8, -82.97)
    assert (plan["engine"], plan["bram36"]) == ("lutram", 0)
    assert "167 x 496" in qrex("plan").out


def test_plan_fills_a_device_to_its_ceiling(qrex):
    assert qrex("plan --lanes 36 --json").json["engine"].startswith("lutram:")
    for ceiling in (50, 80):
        most = qrex(f"plan --lanes max --engine array --ceiling {ceiling} --json").json
        more = qrex(f"plan --lanes {most['lanes'] + 1} --engine array --json").json
        assert most["luts"] <= 2986 * ceiling < more["luts"]
    assert "block RAM" in qrex("plan --lanes 11 --engine bram").err
    assert qrex("plan --lanes 38 --engine lutram --json").json["shortages"][0].startswith("LUT RAM")


def test_plan_from_an_instrument(qrex):
    line = "plan --sample-bits 14 --min-entropy 8 --sample-rate 250MS/s --lifetime 10y --clock-mhz 125 --json"
    large, small = qrex(line).json, qrex(line + " --device zynq-7010 --ceiling 30").json
    assert large["in_width"] == small["in_width"] == 28
    assert large["entropy_kept"] >= 0.9 > small["entropy_kept"] > 0.5
    assert large["block_budget"] == 250_000_000 * 315_576_000 // large["block_samples"]
    kept = [choice["entropy_kept"] for choice in large["choices"]]
    assert kept == sorted(kept) and large["choices"][0]["luts"] < large["luts"] < large["choices"][-1]["luts"]


def test_plan_serves_blocks_that_only_software_takes(qrex):
    assert qrex("plan --extractor neq --json").json["seed_bits"] == 256
    assert qrex("plan --extractor neq --max-block-samples 256 --json").json["input_bits_per_seed"] == 16 * sum(
        range(12, 257)
    )
    assert qrex("plan --matrix 500000x1000000 --json").json["lanes"] is None


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("plan --min-entropy 17", "min-entropy 17 exceeds the 16 bits"),
        ("plan --min-entropy 0", "no output bits"),
        ("plan --min-entropy nan", "not a number"),
        ("plan --sizing tight --block-samples 4", "no output bits"),
        ("plan --block-samples 8", "above epsilon"),
        ("plan --matrix 20x10", "20 rows exceed 10 columns"),
        ("plan --matrix 1x1000000000", "limit"),
        ("plan --epsilon 1", "below 1"),
        ("plan --samples 2^99999", "out of range"),
        ("plan --epsilon 2^-99999999", "out of range"),
        ("plan --epsilon 1e-99999", "out of range"),
        ("plan --sample-bits 12", "--min-entropy"),
        ("plan --name 9lives", "no Verilog identifier"),
        ("plan --name 'a]; exit'", "no Verilog identifier"),
        ("plan --name module", "keyword"),
        ("plan --device xc9", "xc7k480t"),
        ("plan --lanes 200", "limit"),
        ("plan --lanes max --device xc7z010 --engine bram", "block RAM"),
        ("plan --lanes 1 --in-width 500", "add lanes"),
        ("plan --health --in-width 24", "whole samples"),
        ("plan --extractor neq --max-block-samples 12 --out-width 64", "short of one output word"),
        ("plan --lifetime 10y", "--sample-rate"),
        ("plan --design missing.toml", "missing.toml"),
        ("plan --frobnicate", "--frobnicate"),
        ("generate -o d --matrix 4096x8192 --lanes 1", "--in-width"),
        ("generate -o d --extractor neq", "--max-block-samples"),
        ("generate -o d --engine fixed", "--seed"),
        ("generate -o d --seed seed.bin", "--engine fixed"),
        ("generate -o raw.bin", "not a directory"),
        ("extract raw.bin --seed seed.bin -o out.bin", "declare your source"),
        ("sim raw.bin", "declare your source"),
        ("build raw.bin", "declare your source"),
        ("extract raw.bin -o out.bin --preset paper", "--seed"),
        (EXTRACT + " --sizing tight", "too short"),
        (EXTRACT + " --seed /dev/zero", "all zero"),
        (EXTRACT + " -o ./raw.bin", "also the input"),
        (EXTRACT + " -o seed.bin", "also the seed"),
        (EXTRACT + " -o nowhere/out.bin", "cannot write"),
        (EXTRACT + " -o - --json", "standard output"),
        (EXTRACT.replace("raw", "absent"), "absent.bin: No such file"),
        ("sim --backend verilator --vcd x.vcd", "amaranth"),
        ("entropy --variances 1 2 3", "order"),
        ("bitstream --board kc705 --top uart -o d", "no uart"),
        ("hil --port ./no-such-port", "cannot open"),
    ],
)
def test_bad_input_gets_its_cause(qrex, line, cause):
    run = qrex(line)
    assert (run.code, cause in run.err) == (2, True), run.err
    assert sorted(os.listdir()) == ["raw.bin", "seed.bin"]
    assert (Path("raw.bin").read_bytes(), Path("seed.bin").read_bytes()) == (RAW, SEED)


def test_a_missing_tool_is_named(qrex, monkeypatch):
    monkeypatch.setenv("PATH", "")
    run = qrex("sim --backend icarus")
    assert (run.code, "iverilog is missing" in run.err) == (2, True)


@pytest.mark.parametrize("name", ["new.bin", "new.hex", "new.bits"])
def test_seeds_are_fresh_private_and_readable(qrex, name):
    assert qrex(f"seed -o {name} --json").json == {"seed_bits": 662, "warnings": []}
    first = Path(name).read_bytes()
    qrex(f"seed -o {name}")
    assert first != Path(name).read_bytes()
    assert Path(name).stat().st_mode & 0o077 == 0
    assert qrex(f"{EXTRACT} --seed {name}").err == ""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "backend"),
    [
        (SMALL, "amaranth"),
        (SMALL + " --out-width 250 --in-width 12", "icarus"),
        ("--matrix 13x37 --lanes 2 --engine fixed", "icarus"),
        ("--matrix 13x37 --lanes 2 --engine lutram", "verilator"),
        ("--sample-bits 8 --min-entropy 4 --epsilon 2^-4 --extractor neq --max-block-samples 60", "icarus"),
    ],
)
def test_sim_writes_what_extract_writes(qrex, need, design, backend):
    need(backend)
    Path("raw.bin").write_bytes(RAW[:1001])
    common = f"raw.bin --seed seed.bin {design} --json -o"
    software, hardware = (
        qrex(f"extract {common} out.bin").json,
        qrex(f"sim {common} sim.bin --backend {backend} --stall 20").json,
    )
    assert Path("sim.bin").read_bytes() == output() != b""
    assert all(hardware[key] == software[key] for key in ("blocks", "output_bits", "dropped_input_bits"))


def test_sim_says_that_its_source_is_simulated(qrex):
    run = qrex(f"sim {SMALL} --vcd waves.vcd --json")
    assert (run.json["bits_per_clock"], "no secret" in run.err) == (39, True)
    assert "m_axis_tdata" in Path("waves.vcd").read_text()


def test_a_planted_fault_fails_sim(qrex, plant):
    plant(Lane, "build", "self._recombine(m, terms)", "self._recombine(m, terms) ^ 4")
    run = qrex(f"sim {SMALL} -o out.bin")
    assert (run.code, "block 1, lane 1, bit 2" in run.err, Path("out.bin").exists()) == (1, True, False)


@pytest.mark.slow
def test_build(qrex):
    Path("<b>.bin").write_bytes(RAW)
    result = qrex(f"build '<b>.bin' {SMALL} -o core --json").json
    assert (result["mismatches"], result["blocks"], result["fits"], result["bram36"]) == (0, 96, True, 0)
    assert result["lut_levels"] <= 2
    assert result["luts"] > result["lutram_luts"] > 0
    page = Path("core/report.html").read_text()
    assert (page.count("data:image/svg"), "&lt;b&gt;.bin" in page, "<b>" in page, "http" in page) == (
        2,
        True,
        False,
        False,
    )


def test_help_leads_with_what_matters_to_the_command(qrex, capsys):
    def help_of(line):
        with pytest.raises(SystemExit):
            qrex(line)
        return capsys.readouterr().out

    short, whole = help_of("extract --help"), help_of("extract --help-all")
    assert short.index("qrex extract capture.npy") < short.index("--output OUT") < short.index("--min-entropy")
    assert ("--lanes" in short, "--lanes" in whole) == (False, True)
    assert len(short.splitlines()) < 60
    assert qrex(EXTRACT + " --lanes 2").code == 0


@pytest.mark.parametrize("command", arguments._GUIDES)
def test_each_example_in_the_help_parses(command):
    assert arguments.parser().parse_args([command, *arguments._GUIDES[command].example.split()]).command == command
