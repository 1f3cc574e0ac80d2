"""What an integrator gets: Vivado's IP, and the driver's way into Linux."""

import os
import runpy
import socket
import subprocess
import threading

import pytest
import yaml
from scenarios import MONITORED, design_of
from tcl import run_tcl

from qrex.files import write_files
from qrex.plan.registers import registers_of
from qrex.toolchain.export import export

WHOLE = {**MONITORED, "in_width": 16, "control": True, "input_clock_mhz": 125, "packet_words": 4, "name": "Lab_1"}
WRITING = {**WHOLE, "packet_words": None, "memory_writer": True, "out_width": 64}


@pytest.mark.parametrize(
    ("options", "buses"),
    [
        (WHOLE, "s_axis_seed s_axis m_axis s_axi aclk s_axis_aclk aresetn irq"),
        (WRITING, "s_axis_seed s_axis m_axi s_axi aclk s_axis_aclk aresetn irq"),
        ({"matrix": "8x24", "engine": "fixed", "lanes": 1}, "s_axis m_axis aclk aresetn"),
    ],
)
def test_the_packaging_script(options, buses, need, tmp_path):
    need("tclsh")
    core, folder = export(design_of(**options)), tmp_path / "a [folder] of $mine"
    write_files(folder, core.files)
    script, name = folder / core.manifest["ip_script"], core.design.name
    status, calls = run_tcl(script, [], "")
    assert (status, calls[-2][0]) == (0, "ipx::save_core")
    assert [call[1] for call in calls if call[0] == "ipx::add_bus_interface"] == buses.split()
    mapped = [call[2] for call in calls if call[1:2] == ["PHYSICAL_NAME"]]
    assert sorted(mapped) == sorted(port.name for port in core.ports if "ax" in port.name or port.name in buses.split())
    assert (folder / f"{name}_ip/src/{name}.v").read_text() == core.files[f"{name}.v"]
    if core.design.control:
        offsets = [register.offset for register in registers_of(core.design).values()]
        assert [int(call[2], 16) for call in calls if call[1:2] == ["ADDRESS_OFFSET"]] == offsets
        assert ["set_property", "USED_IN", "implementation", "object"] in calls
        assert [call[2] for call in calls if call[1:2] == ["INTERFACE_MODE"]].count("master") == 2
        # The driver's makefile, called as a board support package calls it.
        for part in ("include", "lib"):
            (folder / f"{name}_ip" / part).mkdir()
        make = ["make", "COMPILER=cc", "ARCHIVER=ar", "COMPILER_FLAGS=-c", "include", "libs"]
        subprocess.run(make, cwd=folder / f"{name}_ip/drivers/{name}_v1_0/src", check=True)
        assert f"{name}_load_seed".encode() in (folder / f"{name}_ip/lib/libxil.a").read_bytes()
        data = yaml.safe_load((folder / f"{name}_ip/drivers/{name}_v1_0/data/{name}.yaml").read_text())
        compatible = data["properties"]["compatible"]["OneOf"][0]["items"][0]["enum"]
        assert (data["type"], compatible) == ("driver", ["xlnx,Lab-1-1.0"])
    assert (["ipx::add_address_space", "m_axi", "object"] in calls) == bool(core.design.memory_writer)

    # A second run replaces the package and raises its revision, but spares a folder that it did not make.
    (stale := folder / f"{name}_ip/src/stale.v").touch()
    status, later = run_tcl(script, [], "")
    first, second = (int(call[2]) for call in calls + later if call[1:2] == ["CORE_REVISION"])
    assert (status, stale.exists(), first < second < 2**31) == (0, False, True)
    (folder / f"{name}_ip/qrex_revision.txt").unlink()
    assert run_tcl(script, [], "") == (1, [])


@pytest.fixture
def device(tmp_path):
    """The driver's names, and a file that holds what the core's registers would."""
    write_files(tmp_path, export(design_of(matrix="8x24", lanes=1, control=True)).files)
    driver = runpy.run_path(tmp_path / "qrex_core_driver.py")
    words = b"".join(driver["EXPECTED"].get(name, 0).to_bytes(4, "little") for name in driver["OFFSETS"])
    (tmp_path / "uio0").write_bytes(words.ljust(os.sysconf("SC_PAGESIZE"), b"\0"))
    return driver, tmp_path / "uio0"


def test_a_uio_device_gives_whole_words_to_one_program(device):
    driver, path = device
    with driver["Uio"](path) as registers:
        driver["Driver"](registers.read, registers.write).enable_interrupts(["alarm"])
        with pytest.raises(RuntimeError, match="another program"):
            driver["Uio"](path)
        for offset in (0x25, 0xFC, -4):
            with pytest.raises(RuntimeError, match="no register"):
                registers.write(offset, 1)
    assert path.read_bytes()[0x4C:0x58] == bytes(4) + b"\4\0\0\0" + bytes(4)
    with pytest.raises(RuntimeError, match="closed"):
        registers.read(0)
    with pytest.raises(RuntimeError, match="cannot use .*No such file"):
        driver["Uio"](path.with_name("uio1"))
    driver["Uio"](path).close()


def test_waiting_unmasks_the_interrupt_and_ignores_an_old_one(device):
    driver, path = device
    kernel, program = socket.socketpair()
    with driver["Uio"](path) as registers, kernel, program:
        os.dup2(program.fileno(), registers._descriptor)
        kernel.send(bytes(4))
        assert not registers.wait_for_interrupt(0.01)
        assert kernel.recv(8) == b"\1\0\0\0"
        threading.Thread(target=lambda: kernel.send(kernel.recv(4))).start()
        assert registers.wait_for_interrupt(30)


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ("--packet-words 4095", None),
        (
            "--packet-words 4096",
            "16,384 bytes is too long for AXI DMA's default length register of 14 bits; set its width to 15",
        ),
        ("--overflow drop --input-clock-mhz 200", "they drift"),
        ("--overflow drop --input-clock-mhz 199.99", "they drift"),
        ("--overflow drop --input-clock-mhz 199", None),
        ("--input-clock-mhz 200", None),
    ],
)
def test_what_would_fail_in_a_system_draws_a_warning(qrex, options, warning):
    said = qrex(f"plan --matrix 32x64 --lanes 1 {options}").err
    assert warning in said if warning else not said


def test_plan_shows_transfers_a_second(qrex):
    line = "plan --matrix 32x64 --sample-bits 8 --sample-rate 100M --out-width 32 --packet-words 1000"
    assert qrex(f"{line} --json").json["transfers_per_second"] == pytest.approx(12_500)
    assert "12,500 DMA transfers a second" in qrex(line).out
