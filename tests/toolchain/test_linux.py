"""Both drivers' way into Linux, on ordinary files that stand for /dev and /sys."""

import mmap
import runpy
import subprocess

import pytest
from driver_bench import STRICT_C

from qrex import Design, fit
from qrex.drivers.files import driver_files
from qrex.files import write_files
from qrex.plan.datapaths.catalog import architecture_of

ADDRESS, SIZE = 0x0100_0000, 4 * mmap.PAGESIZE
_OPENER = r"""
#define _DEFAULT_SOURCE
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>
#include "qrex_core_linux.h"
int main(void) {
  qrex_core_uio device, second;
  int status;
  if (qrex_core_uio_open(&device, NULL)) return puts(device.error), 1;
  if (!qrex_core_uio_open(&second, "root/dev/uio1")) return 2;
  if (!fork()) return (int)device.bus.read(&device, 0);
  wait(&status);
  printf("%u %u %c %c %d %s", device.address, device.size, (int)device.bus.read(&device, 0),
         *(volatile char *)device.memory, status, second.error);
  qrex_core_uio_close(&device);
  return qrex_core_uio_open(&second, NULL);
}
"""


def tree(nodes, cells="#address-cells = <1>; #size-cells = <1>;", parent="reserved-memory"):
    return f'/dts-v1/; / {{ model = "board"; chosen {{ }}; {parent} {{ {cells} ranges; {nodes} }}; }};'


STOCK = tree("linux,cma { reusable; size = <0x1000000>; }; buffer@1000000 { reg = <0x1000000 0x2000000>; };")
RESERVING = {
    "the stock tree": STOCK,
    "exactly": tree(f'b {{ no-map; status = "okay"; reg = <{ADDRESS} {SIZE}>; }};'),
    "a second entry": tree(f"b {{ reg = <0 4096>, <{ADDRESS - 4096} {SIZE + 4096}>; }};"),
    "two cells": tree(f"b {{ reg = <0 {ADDRESS} 0 {SIZE}>; }};", "#address-cells = <2>; #size-cells = <2>;"),
}
NOT_RESERVING = {
    "nothing": tree(""),
    "a page too few": tree(f"b {{ reg = <{ADDRESS} {SIZE - 4096}>; }};"),
    "a page too late": tree(f"b {{ reg = <{ADDRESS + 4096} {SIZE}>; }};"),
    "reusable": tree(f"b {{ reg = <{ADDRESS} {SIZE}>; reusable; }};"),
    "disabled": tree(f'b {{ reg = <{ADDRESS} {SIZE}>; status = "disabled"; }};'),
    "another parent": tree(f"b {{ reg = <{ADDRESS} {SIZE}>; }};", parent="amba"),
    "a grandchild": tree(f"b {{ c {{ reg = <{ADDRESS} {SIZE}>; }}; }};"),
    "above 4 GiB": tree(f"b {{ reg = <1 {ADDRESS} 0 {SIZE}>; }};", "#address-cells = <2>; #size-cells = <2>;"),
}


@pytest.fixture(scope="module")
def drivers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drivers")
    design = fit(Design(matrix="8x24", lanes=1, memory_writer=True))
    write_files(folder, driver_files(architecture_of(design)) | {"opener.c": _OPENER})
    sources = ["opener.c", "qrex_core_linux.c"]
    subprocess.run(["cc", *STRICT_C, '-DQREX_ROOT="root"', *sources], cwd=folder, check=True)
    return folder


@pytest.fixture
def root(need, tmp_path, monkeypatch):
    """A machine with another UIO device beside ours, and no device tree yet."""
    need("dtc")
    monkeypatch.chdir(tmp_path)
    files = {"dev/uio0": "", "sys/class/uio/uio0/name": "api\n", "sys/class/uio/uio1/name": "qrex_core\n"}
    files |= {"dev/uio1": "R".ljust(mmap.PAGESIZE, "\0") + "B" * SIZE, "sys/firmware/.keep": ""}
    files |= {
        f"sys/class/uio/uio1/maps/map1/{name}": f"{value:#010x}\n"
        for name, value in (("addr", ADDRESS), ("size", SIZE))
    }
    for name, text in files.items():
        (tmp_path / "root" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "root" / name).write_text(text)
    return tmp_path / "root"


def boot(root, source):
    subprocess.run(["dtc", "-q", "-o", root / "sys/firmware/fdt", "-O", "dtb"], input=source, text=True, check=True)


@pytest.fixture(params=["c", "python"])
def opened(request, drivers, root):
    """A function that opens the device, and returns "mapped" or else the driver's complaint."""

    def in_c():
        run = subprocess.run([drivers / "a.out"], capture_output=True, text=True)
        assert (run.returncode in (0, 1), run.stderr) == (True, "")
        if not run.returncode:
            assert run.stdout.startswith(f"{ADDRESS} {SIZE} R B 0 ") and "another program" in run.stdout
        return run.stdout if run.returncode else "mapped"

    def in_python():
        uio = runpy.run_path(drivers / "qrex_core_driver.py")["Uio"]
        uio.buffer.__globals__["ROOT"] = str(root)
        try:
            with uio() as device:
                address, memory = device.buffer()
                assert (address, memory[:], device.read(0)) == (ADDRESS, b"B" * SIZE, ord("R"))
        except RuntimeError as error:
            return str(error)
        uio().close()
        return "mapped"

    return in_c if request.param == "c" else in_python


@pytest.mark.parametrize("name", RESERVING | NOT_RESERVING)
def test_only_a_reserved_buffer_is_taken(opened, root, name):
    boot(root, (RESERVING | NOT_RESERVING)[name])
    assert ("mapped" if name in RESERVING else "is not reserved") in opened()


def test_a_damaged_tree_reserves_nothing(opened, root):
    boot(root, STOCK)
    whole = (root / "sys/firmware/fdt").read_bytes()
    for length in range(0, whole.index(b"reg\0"), 13):
        (root / "sys/firmware/fdt").write_bytes(whole[:length])
        assert "is not reserved" in opened()


@pytest.mark.parametrize(
    ("file", "text", "complaint"),
    [
        ("firmware/fdt", None, "cannot read /sys/firmware/fdt"),
        ("class/uio/uio1/maps/map1/size", None, "has no buffer"),
        ("class/uio/uio1/maps/map1/addr", "0x01000040", "not whole pages"),
        ("class/uio/uio1/name", "qrex_core2", "is the overlay loaded"),
        ("class/uio/uio0/name", "qrex_core@40000000", "2 UIO devices"),
    ],
)
def test_what_is_lacking_is_named(opened, root, file, text, complaint):
    boot(root, STOCK)
    path = root / "sys" / file
    path.write_text(text) if text else path.unlink()
    assert complaint in opened()
