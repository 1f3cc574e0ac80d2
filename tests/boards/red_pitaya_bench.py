"""Runs inside the simulator: cocotbext-axi's models in the processor's place, and the C driver on top of them.

test_red_pitaya.py has left the samples, the seed and the output of `qrex extract` in the working folder.
"""

import ctypes
import json
import logging
import random
import subprocess
import sys
from pathlib import Path

import cocotb
import numpy as np
import pytest
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.task import bridge, resume
from cocotb.triggers import Timer
from cocotbext.axi import AxiBus, AxiMaster, AxiResp, AxiSlaveWrite, AxiWriteBus
from driver_bench import InC

from qrex import golden, load_design
from qrex.boards.red_pitaya.platform import BUFFER_ADDRESS, REGISTERS_ADDRESS
from qrex.plan.registers import IDENTITY

dice = random.Random(1)
CONFIRMED, WRITING, ALARM, BUS_ERROR = (1 << bit for bit in (2, 3, 4, 7))


class Memory:
    """The buffer. A write outside it fails the test, and one in every `failing` gets SLVERR."""

    def __init__(self):
        self.bytes, self.failing, self.strays = (ctypes.c_uint8 * (16 * 4096))(), 0, 0

    async def write(self, address, data):
        if not 0 <= (at := address - BUFFER_ADDRESS) <= len(self.bytes) - len(data):
            self.strays += 1
        elif self.failing and not dice.randrange(self.failing):
            raise OSError
        else:
            self.bytes[at : at + len(data)] = data


async def stall(channels):
    """Each channel pauses half of the time, for a few clocks at once."""
    while True:
        for channel in channels:
            channel.pause = dice.random() < 0.5
        await Timer(7 * dice.randrange(1, 12), "ns")


def as_text(data):
    return np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little").tobytes()


def extracted(codes):
    np.save("hashed.npy", codes)
    line = "extract hashed.npy --design design.toml --seed seed.bin -o expected.bin"
    Path("expected.bin").unlink(missing_ok=True)
    subprocess.run([sys.executable, "-m", "qrex.cli", *line.split()], check=True, capture_output=True)
    return Path("expected.bin").read_bytes()


async def every_access_is_answered(master):
    """Also with no ADC clock: other addresses, bursts, parts of a word, and several IDs at once."""
    reads = [cocotb.start_soon(master.read(REGISTERS_ADDRESS, 4, arid=arid)) for arid in (1, 0xFFF, 0x123)]
    assert [((await read).data, (await read).resp) for read in reads] == [
        (IDENTITY.to_bytes(4, "little"), AxiResp.OKAY)
    ] * 3
    for address, size in (
        (0x4000_0000, 4),
        (REGISTERS_ADDRESS + 0x150, 4),
        (REGISTERS_ADDRESS + 0x50, 64),
        (REGISTERS_ADDRESS + 0xFC, 4),
    ):
        assert (await master.write(address, b"\xff" * size, awid=0x800)).resp == AxiResp.SLVERR
        assert ((read := await master.read(address, size)).resp, read.data) == (AxiResp.SLVERR, bytes(size))
    assert (await master.write(REGISTERS_ADDRESS + 0x50, b"\xff")).resp == AxiResp.SLVERR
    assert await master.read_dword(REGISTERS_ADDRESS + 0x50) == 0


@cocotb.test(timeout_time=100, timeout_unit="ms")
async def from_pins_to_bytes(dut):
    design, codes, seed = load_design("design.toml"), np.load("codes.npy"), Path("seed.bin").read_bytes()
    wanted, death = json.loads(Path("plan.json").read_text())
    logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.ERROR)
    dut.reset_n.value = dut.adc_clock.value = 0
    Clock(dut.fabric_clock, 7, "ns").start()
    memory, timing = Memory(), (dut.fabric_clock, dut.reset_n)
    master = AxiMaster(AxiBus.from_prefix(dut, "gp"), *timing, reset_active_level=False, max_burst_len=16)
    slave = AxiSlaveWrite(AxiWriteBus.from_prefix(dut, "hp"), *timing, target=memory, reset_active_level=False)
    writes, reads = master.write_if, master.read_if
    channels = (slave.aw_channel, slave.w_channel, slave.b_channel, writes.aw_channel, writes.w_channel)
    cocotb.start_soon(stall((*channels, writes.b_channel, reads.ar_channel, reads.r_channel)))
    await Timer(100, "ns")
    dut.reset_n.value = 1
    await every_access_is_answered(master)

    now = 0

    @resume
    async def access(offset, value=None):
        nonlocal now
        # A processor takes a while between accesses too, and that spares the simulation most of them.
        await Timer(500, "ns")
        now = int(get_sim_time("us"))
        address = REGISTERS_ADDRESS + offset
        result = await (
            master.read(address, 4) if value is None else master.write(address, value.to_bytes(4, "little"))
        )
        assert result.resp == AxiResp.OKAY
        return int.from_bytes(result.data, "little") if value is None else None

    # The driver's milliseconds are ten microseconds here.
    clock = ctypes.CFUNCTYPE(ctypes.c_uint32, ctypes.c_void_p)(lambda _: now // 10)
    driver = await bridge(InC)(ctypes.CDLL("./driver.so"), design, access, access, clock)

    async def call(name, *arguments):
        return await bridge(getattr(driver, name))(*arguments)

    # The ADC's clock starts only after the seed is confirmed, so no block is dropped for want of it.
    await call("start_reading", BUFFER_ADDRESS, memory.bytes)
    await call("load_seed", seed)
    await call("enable_interrupts")
    assert (int(dut.leds.value) & 0xFC, dut.irq.value) == (CONFIRMED | WRITING, 0)
    Clock(dut.adc_clock, 8, "ns").start()
    found = await call("read", wanted)
    assert (await call("counters"))["dropped_blocks"] == 0
    # The first samples pass while the clock crossing opens.
    stretches = 3 * design.noise_samples
    (first,) = (at for at in range(32) if extracted_start(design, seed, codes[at:]) == found[:8])
    expected = extracted(codes[first:death])
    assert found == expected[:wanted] and len(expected) * 8 > wanted * 8 + stretches

    # Errors stop the writer, and a new start goes on with later bytes.
    bits, end, memory.failing = as_text(expected), 8 * wanted, 40
    with pytest.raises(RuntimeError, match="bus error"):
        await call("read", 20_000)
    assert (int(dut.leds.value) & (WRITING | BUS_ERROR), dut.irq.value) == (BUS_ERROR, 1)
    memory.failing = 0
    await call("start_reading", BUFFER_ADDRESS, memory.bytes)

    # Blocks were dropped meanwhile, so each word is looked for, and one may span a gap. The laser's death ends them.
    pieces = 0
    with pytest.raises(RuntimeError, match="alarm"):
        while piece := as_text(await call("read", 256)):
            starts = [start for at in range(0, len(piece), 64) if (start := bits.find(piece[at : at + 64], end)) >= 0]
            assert len(starts) >= 30 and starts == sorted(set(starts))
            end, pieces = starts[-1] + 64, pieces + 1
    assert pieces and death < int(dut.sampled.value) < death + stretches
    assert (int(dut.leds.value) & (WRITING | ALARM), dut.irq.value) == (ALARM, 1)
    assert "noise_low" in (await call("alarm_causes"))[0]
    with pytest.raises(RuntimeError, match="alarm again"):
        await call("recover")

    # A snapshot has the pins' codes, and a reset ends the reader.
    snapshot = await call("snapshot", True)
    assert snapshot.astype(np.int16).tobytes() in codes.tobytes() * 2
    dut.reset_n.value = 0
    await Timer(100, "ns")
    dut.reset_n.value = 1
    with pytest.raises(RuntimeError, match="buffer lost"):
        await call("read", 1)
    assert not memory.strays


def extracted_start(design, seed, codes):
    blocks = golden.blocks(codes[: 4 * design.block_samples], design, seed)
    return np.packbits(np.concatenate(blocks), bitorder="little").tobytes()[:8]
