"""Runs inside the simulator: cocotbext-axi's source, sink and AXI-Lite master around the exported core."""

import logging
import random
import zlib

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp, AxiStreamBus, AxiStreamSink, AxiStreamSource

from qrex import Extractor, load_design
from qrex.design.design_file import fingerprint
from qrex.plan.registers import IDENTITY, OFFSETS
from qrex.plan.status import State

dice = random.Random(1)


def pauses():
    while True:
        yield dice.random() < 0.3


@cocotb.test(timeout_time=2, timeout_unit="ms")
async def streams_and_registers(dut):
    design = load_design("design.toml")
    logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.WARNING)
    dut.aresetn.value = 0
    Clock(dut.aclk, 5, "ns").start()
    timing = (dut.aclk, dut.aresetn, False)
    seeds, source = (AxiStreamSource(AxiStreamBus.from_prefix(dut, bus), *timing) for bus in ("s_axis_seed", "s_axis"))
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), *timing)
    master = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axi"), *timing)
    writes, reads = master.write_if, master.read_if
    for stream in (seeds, source, sink, writes.aw_channel, writes.w_channel, writes.b_channel, reads.r_channel):
        stream.set_pause_generator(pauses())
    await ClockCycles(dut.aclk, 2)
    dut.aresetn.value = 1

    async def read(name):
        return await master.read_dword(OFFSETS[name])

    async def hash_and_compare(seed):
        raw = dice.randbytes(8 * 160)
        await source.send(raw)
        packets = [bytes((await sink.recv()).tdata) for _ in range(20)]
        assert {len(packet) for packet in packets} == {12}
        assert b"".join(packets) == Extractor(design, seed).feed(raw)

    names = ("identity", "fingerprint", "rows", "columns", "lanes", "seed_bits", "in_width", "out_width", "status")
    assert [await read(name) for name in names] == [IDENTITY, fingerprint(design), 12, 64, 1, 75, 16, 32, 0]

    seed = dice.randbytes(12)
    await seeds.send(seed)
    await hash_and_compare(seed)

    seed = dice.randbytes(12)
    assert (await master.write(OFFSETS["seed"], b"\1")).resp == AxiResp.SLVERR
    for at in range(0, 12, 4):
        assert (await master.write(OFFSETS["seed"], seed[at : at + 4])).resp == AxiResp.OKAY
    assert await read("seed") == 0
    await hash_and_compare(seed)
    assert [await read(name) for name in ("blocks_low", "blocks_high", "words_low", "dropped_low")] == [320, 0, 120, 0]
    assert (await master.read(0xF0, 4)).resp == (await master.write(OFFSETS["rows"], bytes(4))).resp == AxiResp.SLVERR

    await source.send(bytes(6))
    await ClockCycles(dut.aclk, 100)
    assert await read("status") == 0b1101
    assert await read("state") == 1 << State.ALARM
    await master.write_dword(OFFSETS["command"], 1)
    await ClockCycles(dut.aclk, 100)
    assert await read("status") == 0b0001
    await hash_and_compare(seed)

    await master.write_dword(OFFSETS["seed"], 1)
    assert (await read("status"), await read("seed_status")) == (0b1000_1000, 0b01)

    await master.write_dword(OFFSETS["seed_crc"], zlib.crc32(seed))
    for written, status in ((seed[::-1], (0b100_1000, 0b10)), (seed, (0b1001, 0))):
        for at in range(0, 12, 4):
            await master.write(OFFSETS["seed"], written[at : at + 4])
        await ClockCycles(dut.aclk, 1000)
        assert (await read("status"), await read("seed_status")) == status

    # The shortest reset comes with a word that leaves, and nothing of before it stays counted.
    await source.send(dice.randbytes(8 * 160))
    await sink.recv()
    sink.clear_pause_generator()
    sink.pause = False
    await RisingEdge(dut.m_axis_tvalid)
    await ClockCycles(dut.aclk, 1)
    dut.aresetn.value = 0
    await ClockCycles(dut.aclk, 1)
    dut.aresetn.value = 1
    assert [await read(name) for name in ("words_low", "blocks_low")] == [0, 0]
    sink.clear()
    await seeds.send(seed)
    await hash_and_compare(seed)
    assert [await read(name) for name in ("blocks_low", "words_low")] == [160, 60]
