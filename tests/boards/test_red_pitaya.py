"""The Red Pitaya's instrument: its project, its top level under cocotb, and its daemon."""

import json
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import driver_bench
import numpy as np
import pytest
from detectors import noise, quantized
from tcl import run_tcl

from qrex import Design, extract, load_design
from qrex.boards.red_pitaya.designs import calibration_design, instrument_design
from qrex.design.seeds import public_seed
from qrex.devices.catalog import find_device
from qrex.files import write_files
from qrex.plan.datapaths.catalog import architecture_of
from qrex.sim import simulators
from qrex.toolchain.export import export
from qrex.toolchain.synthesis import area_figures, run_yosys

HERE = Path(__file__).parent
WINDOW = "--min-entropy 8 --noise-power 60000:130000 --rail-limit=-7937:7936:4"
SMALL = f"{WINDOW} --noise-samples 1024 --block-samples 20 --epsilon 2^-8 --samples 2^30 --sizing tight --tap 256"
TWO = "--channels 2 --noise-power 60000:130000,60000:130000 --rail-limit=-7937:7936:4,-7937:7936:4"
#: As sdc/red_pitaya.xdc of Red Pitaya's FPGA design has them. An input's 14 bits are its pins 2 to 15.
VENDOR_PINS = {
    "adc0": "V17 U17 Y17 W16 Y16 W15 W14 Y14 W13 V12 V13 T14 T15 V15 T16 V16",
    "adc1": "T17 R16 R18 P16 P18 N17 R19 T20 T19 U20 V20 W20 W19 Y19 W18 Y18",
    "led": "F16 F17 G15 H15 K14 G14 J15 J14",
}
_BASE_TREE = """/dts-v1/;
/ { #address-cells = <1>; #size-cells = <1>; fpga_full: fpga-full { };
    amba: axi { #address-cells = <1>; #size-cells = <1>; clkc: clkc { #clock-cells = <1>; };
                intc: intc { interrupt-controller; #interrupt-cells = <3>; }; }; };"""


@pytest.fixture
def project(qrex):
    """A function that writes the project into the working folder, on a machine without Vivado."""

    def write(options):
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("PATH", "")
            return qrex(f"bitstream --board red-pitaya {options} -o . --json")

    return write


def samples(alive, dead=0, channels=1):
    codes = np.concatenate((noise(1, 300, alive * channels), noise(2, 60, dead * channels)))
    return quantized(codes, 14).astype(np.int16).reshape(-1, channels)


def measure(qrex):
    for name, spread in (("on", 300), ("off", 60)):
        np.save(name, quantized(noise(spread, spread, 2**20), 14).reshape(-1, 1, 16_384))
    assert qrex("entropy on.npy off.npy --sample-bits 14 --sample-rate 125M --penalty 1 -o source.toml").code == 0
    return "--design source.toml"


@pytest.mark.slow
def test_a_measured_design_gets_every_safeguard(qrex, project):
    run = project(measure(qrex))
    assert (run.json["warnings"], run.json["bitstream"], "vivado -mode batch" in run.err) == ([], None, True)
    design, source = load_design("design.toml"), load_design("source.toml")
    assert all((design.health, design.hold_output, design.known_answer, design.tap, design.memory_writer))
    assert (design.overflow, design.ceiling, design.clock_mhz > design.input_clock_mhz) == ("drop", "amd", True)
    assert (design.min_entropy, design.noise_power) == (source.min_entropy, source.noise_power)
    assert qrex("plan --design design.toml --device xc7k480t --json").json["columns"] == run.json["columns"]

    # Its own design file gives the same project. The calibration design then leaves that file alone.
    written = Path("qrex_core_top.v").read_text(), Path("design.toml").read_text()
    assert project("--design design.toml").code == 0
    assert (Path("qrex_core_top.v").read_text(), Path("design.toml").read_text()) == written
    Path("qrex_core_top.bit.bin").touch()
    assert project("").json["calibration"] and Path("design.toml").read_text() == written[1]
    assert not Path("qrex_core_top.bit.bin").exists() and not Path("qrexd.service").exists()


@pytest.mark.slow
def test_a_pinned_block_keeps_its_bits(qrex, project):
    options = f"--sample-bits 14 {WINDOW} --block-samples 40"
    built, planned = project(options).json, qrex(f"plan {options} --json").json
    assert (built["rows"], built["columns"]) == (planned["rows"], planned["columns"])


@pytest.mark.parametrize(("channels", "bits", "block"), [(1, 8, (634, 1386)), (2, 8, (383, 952)), (2, 9, (379, 840))])
def test_the_block_leaves_room_for_the_rest_of_the_instrument(channels, bits, block):
    source = {"min_entropy": bits, "channels": channels, "noise_power": ",".join(["60000:130000"] * channels)}
    design = instrument_design(Design(sample_bits=14, sample_rate="125M", lifetime="10y", **source))
    assert ((design.rows, design.columns), design.target.guidelines_exceeded(architecture_of(design).area)) == (
        block,
        [],
    )


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("--min-entropy 8", "no window for the noise"),
        ("--preset paper", "16-bit samples"),
        ("--sample-bits 12", "12-bit samples"),
        ("--channels 3", "2 inputs"),
        (f"{WINDOW} --sample-rate 250M", "250 MS/s"),
        (f"{WINDOW} --rail-limit 255:16128:4", "unsigned codes"),
        (f"{WINDOW} --extractor neq", "Algorithm 1"),
        (f"{WINDOW} --noise-samples 262144", "--noise-samples 32768"),
        (f"{WINDOW} --top uart", "leave out --top"),
        ("--design assumed.toml", "was assumed"),
    ],
)
def test_what_the_board_cannot_vouch_for_is_refused(project, options, complaint):
    Path("assumed.toml").write_text(
        'format_version = 1\nsample_bits = 14\nmin_entropy = "8"\nassumed_source = "simulated"'
    )
    run = project(options)
    assert (run.code, complaint in run.err, os.listdir()) == (2, True, ["assumed.toml"])


@pytest.mark.slow
def test_the_pins_and_the_vivado_script(project, need):
    need("tclsh")
    assert project(f"{SMALL} {TWO}").code == 0
    wanted = {"adc_clock_p": ("U18", "DIFF_HSTL_I_18"), "adc_clock_n": ("U19", "DIFF_HSTL_I_18")}
    wanted |= {f"led{at}": (site, "LVCMOS33") for at, site in enumerate(VENDOR_PINS["led"].split())}
    for port in ("adc0", "adc1"):
        wanted |= {f"{port}[{at}]": (site, "LVCMOS18") for at, site in enumerate(VENDOR_PINS[port].split()[2:])}
    wanted["adc_cdcs"] = ("V18", "LVCMOS18")
    lines = re.findall(r"set_property (\w+) (\S+) \[get_ports \{(.*)\}\]", Path("qrex_core_top.xdc").read_text())
    found = {
        port: tuple(value for name, value, own in lines if own == port and name in ("PACKAGE_PIN", "IOSTANDARD"))
        for *_, port in lines
    }
    assert found == wanted

    script, ports = Path("qrex_core_top.tcl").resolve(), [*wanted, "adc0", "adc1"]
    status, calls = run_tcl(script, ports, "0.1")
    names = [call[0] for call in calls]
    assert (status, names[-2:], calls[-1][-1]) == (0, ["write_bitstream", "write_cfgmem"], "qrex_core_top.bit.bin")
    assert ["synth_design", "-top", "qrex_core_top", "-part", "xc7z010clg400-1"] in calls
    assert [call[4] for call in calls if call[0] == "create_clock"] == ["8.000", "7.000"]
    assert names.index("synth_design") < names.index("set_max_delay") < names.index("place_design")
    assert "write_bitstream" not in [call[0] for call in run_tcl(script, ports, "-0.1")[1]]


@pytest.mark.slow
@pytest.mark.parametrize("options", ["--channels 2", f"{SMALL} --name Lab_1"])
@pytest.mark.parametrize("compiler", ["cc", pytest.param("arm-linux-gnueabihf-gcc", marks=pytest.mark.full)])
def test_the_board_s_software_builds_with_no_warning(project, need, options, compiler):
    for tool in (compiler, "dtc", "systemd-analyze"):
        need(tool)
    top = project(options).json["top"]
    made = subprocess.run(["make", "-s", f"CC={compiler}"], capture_output=True, text=True)
    assert (made.returncode, made.stdout + made.stderr) == (0, "")
    subprocess.run(["dtc", "-q", "-@", "-o", "base.dtb"], input=_BASE_TREE, text=True, check=True)
    subprocess.run(["fdtoverlay", "-i", "base.dtb", "-o", "whole.dtb", f"{top}.dtbo"], check=True)
    tree = subprocess.run(["dtc", "-q", "-O", "dts", "whole.dtb"], capture_output=True, text=True).stdout
    assert all(text in tree for text in ('"xlnx,fclk"', f"{142_857_143:#x}", f'"{top}.bit.bin"'))
    assert ("0x1000000 0x200000" in tree) == Path("design.toml").exists()
    loaded = subprocess.run(["sh", "load.sh"], capture_output=True, text=True)
    assert (loaded.returncode, f"{top}.bit.bin is missing" in loaded.stderr) == (1, True)
    if Path("design.toml").exists():
        Path(f"{top}.bit.bin").touch()
        subprocess.run(["make", "-s", "install", "DESTDIR=root"], check=True)
        unit = Path("root/etc/systemd/system/qrexd.service")
        assert all(Path(f"root{path}").exists() for path in re.findall(r"/usr/local\S+", unit.read_text()))
        unit.write_text(unit.read_text().replace("/usr/local", f"{Path('root').resolve()}/usr/local"))
        verified = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
        assert (verified.returncode, "qrexd.service" in verified.stdout + verified.stderr) == (0, False)


@pytest.mark.full
@pytest.mark.parametrize("is_measured", [False, True])
def test_the_top_level_synthesizes_and_only_an_instrument_writes(qrex, project, is_measured):
    assert project(measure(qrex) if is_measured else "").code == 0
    device = find_device("xc7z010")
    figures = area_figures(run_yosys(Path(), ["qrex_core_top.v"], "qrex_core_top", device.family), device)
    assert (figures["fits"], figures["guidelines_exceeded"]) == (True, [])
    cells = json.loads(Path("netlist.json").read_text())["modules"]["qrex_core_top"]["cells"]
    memory_port = [cells["processor"]["connections"][f"SAXIHP0{name}"] for name in ("AWVALID", "WVALID", "WDATA")]
    assert ({bit for bits in memory_port for bit in bits} == {"0"}) == (not is_measured)


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        pytest.param(f"{SMALL} {TWO}", 4000, marks=pytest.mark.slow, id="small"),
        pytest.param(None, 10**7 // 8, marks=pytest.mark.full, id="measured"),
    ],
)
def test_from_the_pins_to_the_c_driver_s_bytes(qrex, project, need, monkeypatch, options, wanted):
    from cocotb_tools.check_results import get_results
    from cocotb_tools.runner import get_runner

    need("verilator")
    assert project(options or measure(qrex)).code == 0
    design = load_design("design.toml")
    death = 8 * wanted * design.block_samples // design.rows // design.channels + 10 * design.noise_samples + 20_000
    codes = samples(death, 6 * design.noise_samples + 40_000, design.channels)
    # The maker's design keeps the top bit of the pins, and inverts the others.
    pins = ((codes.astype(np.int64) ^ 0x1FFF) & 0x3FFF) << 14 * np.arange(design.channels)
    np.savetxt("pins.hex", pins.sum(axis=1), "%x")
    np.save("codes", codes)
    core = export(design)
    models = {name: core.files[name] for name in core.manifest["sim_files"]}
    seed = public_seed("board", design.seed_bits)
    write_files(Path(), models | {"seed.bin": seed, "plan.json": json.dumps([wanted, death])})
    subprocess.run(
        ["cc", *driver_bench.STRICT_C, "-shared", "-fPIC", "-o", "driver.so", "qrex_core_driver.c"], check=True
    )

    program, environment = simulators.verilator()
    environment |= {"PATH": f"{Path(program).parent}{os.pathsep}{environment['PATH']}"}
    for name, value in (environment | {"MAKEFLAGS": "CFG_CXXFLAGS_PCH_I=-include OPT_FAST=-O1 OPT_GLOBAL=-O1"}).items():
        monkeypatch.setenv(name, value)
    monkeypatch.syspath_prepend(HERE)
    # Only the bench's ports are made visible, which keeps the simulation quick.
    Path("ports.vlt").write_text('`verilator_config\npublic_flat_rw -module "bench" -var "*"\n')
    arguments = [
        "-Wno-fatal",
        "-Wno-lint",
        "--no-public-flat-rw",
        "--timescale",
        "1ns/1ps",
        str(Path("ports.vlt").resolve()),
    ]
    defines = {"FRAMES": len(codes)} | ({"TWO_INPUTS": 1} if design.channels == 2 else {})
    sources = [HERE / "red_pitaya_bench.v", "qrex_core_top.v", *models]
    runner, place = get_runner("verilator"), {"hdl_toplevel": "bench", "build_dir": "simulation"}
    runner.build(sources=sources, defines=defines, build_args=arguments, **place)
    assert get_results(runner.test(test_module="red_pitaya_bench", test_dir=".", **place)) == (1, 0)


@pytest.fixture
def daemon(project, need):
    """A function that builds the daemon around the core in Verilator, with these samples at its input."""
    need("verilator")

    def build(options, codes):
        assert project(options).code == 0
        design = (
            load_design("design.toml")
            if Path("design.toml").exists()
            else calibration_design({"channels": 2, "tap": 512})
        )
        Path("core").mkdir()
        driver_bench.build(design, Path("core").resolve())
        sources = ["qrexd.c", shutil.copy(HERE / "daemon_device.c", "."), Path("core/obj_dir/core.so").resolve()]
        subprocess.run(["cc", "-o", "qrexd", *sources], check=True)
        slots = (codes.astype(np.int64) & 0x3FFF) << 16 * np.arange(design.channels)
        slots.sum(axis=1).astype("<u4").tofile("words.bin")
        return design

    return build


def qrexd(line):
    return subprocess.run(["./qrexd", *line.split()], capture_output=True, text=True, timeout=100)


@pytest.mark.slow
def test_the_first_bitstream_gives_snapshots_that_qrex_reads_and_no_bytes(daemon, qrex):
    daemon("--channels 2 --tap 512", codes := samples(80_000, channels=2))
    assert not Path("design.toml").exists()
    assert (qrexd("snapshot on.npy 1500").returncode, Path("on.npy").stat().st_mode & 0o777) == (0, 0o600)
    records = np.load("on.npy")
    assert records.shape == (3, 512, 2) and all(record.tobytes() in codes.tobytes() for record in records)
    assert qrex("convert on.npy --sample-bits 14 --channels 2 -o flat.npy").code == 0
    assert np.array_equal(np.load("flat.npy").ravel(), records.ravel())
    before = sorted(os.listdir())
    for line, status, complaint in (
        ("snapshot on.npy", 2, "exists already"),
        ("snapshot new.npy -5", 2, "not a number"),
        ("snapshot no/new.npy", 2, "cannot write"),
        ("snapshot new.npy 100000", 1, "timed out"),
        ("run seed.bin fifo", 2, "gives no random bytes"),
        ("", 2, "usage"),
    ):
        assert ((run := qrexd(line)).returncode, complaint in run.stderr) == (status, True), run.stderr
    assert (sorted(os.listdir()), np.array_equal(np.load("on.npy"), records)) == (before, True)


@pytest.mark.slow
def test_the_daemon_feeds_its_fifo_until_the_laser_dies(daemon):
    design = daemon(SMALL, codes := samples(60_000, 5000))
    Path("seed.bin").write_bytes(seed := public_seed("daemon", design.seed_bits))
    Path("short.bin").write_bytes(seed[:-1])
    for line, status, complaint in (
        ("run none.bin fifo", 2, "cannot read none.bin"),
        ("run seed.bin short.bin", 2, "not a FIFO"),
        ("run short.bin fifo", 1, "too short"),
    ):
        assert ((run := qrexd(line)).returncode, complaint in run.stderr) == (status, True), run.stderr
    assert (Path("short.bin").read_bytes(), Path("fifo").stat().st_mode & 0o777) == (seed[:-1], 0o600)

    with subprocess.Popen(["./qrexd", "run", "seed.bin", "fifo"], stderr=subprocess.PIPE, text=True) as process:
        # The first reader leaves, and the second goes on from there.
        with open("fifo", "rb", buffering=0) as fifo:
            found = fifo.read(10)
        found += Path("fifo").read_bytes()
        assert (process.wait(), "tripped: noise_low" in process.stderr.read()) == (1, True)
    bits = [
        np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little").tobytes()
        for data in (found, extract(codes[:60_000], design, seed))
    ]
    assert len(found) > 20_000 and bits[0] in bits[1]

    with subprocess.Popen(["./qrexd", "run", "seed.bin", "fifo"], stderr=subprocess.PIPE, text=True) as process:
        assert "known-answer test has passed" in process.stderr.readline()
        process.send_signal(signal.SIGTERM)
        assert process.wait() == 0
