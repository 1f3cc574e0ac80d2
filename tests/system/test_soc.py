"""The example SoC in Verilator: a real processor runs the generated driver, and every byte in RAM meets the model."""

import re
import runpy
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

from qrex import Design, Extractor, generate, load_design
from qrex.model.bits import unpack
from qrex.plan.registers import STATUS_BITS, UNMAPPED_OFFSET
from qrex.plan.status import ALARM_CAUSES
from qrex.sim import simulators

pytestmark = pytest.mark.full

EXAMPLE = Path(__file__).parents[2] / "examples/litex_soc"
DESIGN = load_design(EXAMPLE / "design.toml")
BLOCK = DESIGN.block_samples
#: A sample takes fewer than this many of its own clocks to reach the gate, or a dropped block to be counted.
LAG = 6


def run_soc(directory, fault=None):
    generate(DESIGN, directory / "core")
    if fault:
        name, old, new = fault
        text = (directory / "core" / name).read_text()
        assert old in text
        (directory / "core" / name).write_text(text.replace(old, new))
    subprocess.run([sys.executable, EXAMPLE / "soc.py", "sim", "core", "."], cwd=directory, check=True)
    sources = [str(Path(__file__).with_name("bench.v")), *(directory / "sources.txt").read_text().splitlines()]
    return simulators.simulate("verilator", directory, sources, "bench", long=True)


def seed(state):
    """As the firmware draws it."""
    return bytes((state := (69069 * state + 1) % 2**32) >> 24 for _ in range(-(-DESIGN.seed_bits // 8)))


def hashed(samples, seed_number):
    extractor = Extractor(Design(matrix=(DESIGN.rows, DESIGN.columns)), seed(seed_number))
    return unpack(extractor.feed(samples.tobytes()))


def samples_behind(bits, samples, starts, drops, seed_number):
    """Where the samples lie whose hash is `bits`: whole blocks from one of `starts`, less the dropped ones."""
    for start in starts:
        dropped = {(count - start) // BLOCK - 1 for count in drops if count >= start + BLOCK}
        kept = [block for block in range((len(samples) - start) // BLOCK) if block not in dropped]
        places = (start + BLOCK * np.array(kept[: -(-len(bits) // DESIGN.rows)]))[:, None] + np.arange(BLOCK)
        # One more block, so that the last bits fill a byte.
        model = hashed(samples[np.append(places, places[0])], seed_number)
        if len(bits) <= len(places) * DESIGN.rows and np.array_equal(model[: len(bits)], bits):
            return places
    raise AssertionError(f"the bytes in RAM are not the model's under seed {seed_number}")


def check(directory, printed):
    said = {name: int(value, 16) for name, value in re.findall(r"(\w+) 0x(\w+)", printed)}
    assert "done" in printed and "failed" not in said, f"the firmware did not finish: {printed}"
    samples, dark, taken = np.loadtxt(directory / "samples.txt", np.uint8).T
    events = [line.split() for line in (directory / "events.txt").read_text().splitlines()]
    drops, (cleared,) = ([int(count) for name, count in events if name == kind] for kind in ("dropped", "cleared"))
    words = [int(word, 16) for word in re.findall(r"^\w+", (directory / "ram.hex").read_text(), re.MULTILINE)]
    ram = unpack(np.array(words, "<u4").tobytes())
    assert taken.all() and len(ram) == 8 * 0x8000

    before = samples_behind(ram[: 32 * said["words"]], samples, [0], drops, 1)
    after = samples_behind(ram[32 * said["words"] :], samples, range(cleared, cleared + LAG), drops, 2)
    assert not dark[before].any() and not dark[after].any()
    assert min(len(before), len(after)) > 100
    # Some blocks were dropped in the middle of the output, and the driver's count is the core's.
    assert np.diff(before[:, 0]).max() > BLOCK
    assert 0 <= len(drops) - said["dropped"] < 100
    assert (said["interrupts"], said["pending"]) == (1, 1 << STATUS_BITS.index("alarm"))
    assert said["causes"] == 1 << ALARM_CAUSES.index("noise_low")
    assert 100 < said["power"] < 480


@pytest.fixture(autouse=True)
def tools(need):
    need("verilator")
    need("riscv64-unknown-elf-gcc")


def test_every_byte_in_ram_is_the_model_s(tmp_path):
    check(tmp_path, run_soc(tmp_path))


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [
        # The CRC is of the same words, so the core cannot know.
        (("qrex_core_driver.c", "<< 8 * (at % 4)", "<< 8 * (3 - at % 4)"), "not the model's"),
        (("qrex_core_litex.py", "tdata=self.sink.data", "tdata=self.sink.data ^ 1"), "not the model's"),
        (("qrex_core_litex.py", "o_irq=self.ev.status_bits.trigger", "o_irq=Signal()"), "did not finish"),
    ],
    ids=["the driver's byte order", "the wrapper's samples", "the wrapper's interrupt"],
)
def test_a_planted_fault_is_caught(fault, complaint, tmp_path):
    printed = run_soc(tmp_path, fault)
    with pytest.raises(AssertionError, match=complaint):
        check(tmp_path, printed)


@pytest.mark.parametrize("port", ["aw", "ar"])
def test_the_rest_of_the_page_reaches_no_register(port, tmp_path):
    import migen

    generate(DESIGN, tmp_path)
    wrapper = runpy.run_path(tmp_path / "qrex_core_litex.py")["Extractor"](Mock())
    (core,) = wrapper.get_fragment().specials
    probe, seen, reached = migen.Module(), migen.Signal(8), {}
    probe.comb += seen.eq(core.get_io(f"s_axi_{port}addr"))

    def bench():
        for offset in (0x24, 0x124, 0x800, 0xF24):
            yield getattr(wrapper.bus, port).addr.eq(0x8000_1000 + offset)
            yield
            reached[offset] = yield seen

    migen.run_simulation(probe, bench())
    assert reached == {0x24: 0x24} | dict.fromkeys((0x124, 0x800, 0xF24), UNMAPPED_OFFSET)


def test_the_memory_writer_joins_a_soc_s_bus(tmp_path):
    from litex.build.sim import SimPlatform
    from litex.soc.integration.soc_core import SoCMini
    from migen import ClockDomain

    generate(Design(matrix="8x24", lanes=1, memory_writer=True), tmp_path)
    soc = SoCMini(platform := SimPlatform("sim", []), 10**8)
    soc.cd_sys = ClockDomain("sys")
    soc.add_ram("ram", 0x1000_0000, 8192)
    extractor = runpy.run_path(tmp_path / "qrex_core_litex.py")["add_extractor"](soc, "qrng", origin=0x2000_0000)
    text = str(platform.get_verilog(soc.get_fragment()))
    assert "qrng" in soc.bus.masters and len(extractor.memory.w.data) == 32
    assert all(f".m_axi_{port}" in text for port in ("awaddr", "awid", "wdata", "wlast", "bresp"))
