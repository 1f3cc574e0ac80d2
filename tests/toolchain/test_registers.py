"""The table of registers is the one description from which the core, its drivers and its wrappers are made."""

import re
import runpy
from pathlib import Path

import pytest
from amaranth.sim import Simulator
from scenarios import MONITORED, design_of

from qrex.files import write_files
from qrex.hdl.bus.control import Control
from qrex.plan import registers
from qrex.plan.datapaths.catalog import architecture_of
from qrex.plan.registers import REGISTERS, UNMAPPED_OFFSET
from qrex.toolchain.export import export

CORE = {**MONITORED, "lanes": 1, "control": True}


def read_from(design, offsets):
    """What the core's register block answers at each offset: its word, or None for SLVERR."""
    control, answers = Control(architecture_of(design)), {}

    async def bench(context):
        context.set(control.rready, 1)
        for offset in offsets:
            context.set(control.araddr, offset)
            context.set(control.arvalid, 1)
            await context.tick().until(control.arready)
            context.set(control.arvalid, 0)
            word, response = await context.tick().sample(control.rdata, control.rresp).until(control.rvalid)
            answers[offset] = None if response else word

    simulator = Simulator(control)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    return answers


@pytest.mark.parametrize("options", [{}, {"known_answer": True}, {"tap": 8}, {"known_answer": True, "tap": 8}], ids=str)
def test_offsets_are_distinct_words_and_all_others_get_slverr(options):
    offsets = [register.offset for register in REGISTERS if register.option in (None, *options)]
    answers = read_from(design_of(**CORE, **options), range(0, 256, 4))
    assert [offset for offset, word in answers.items() if word is not None] == offsets
    assert answers[UNMAPPED_OFFSET] is None


@pytest.fixture(scope="module")
def driver(tmp_path_factory):
    write_files(folder := tmp_path_factory.mktemp("core"), export(design_of(**CORE)).files)
    return runpy.run_path(folder / "qrex_core_driver.py")["Driver"]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"health": False, "false_alarm": None}, "the core lacks health"),
        ({"overflow": "drop"}, "the core has drop"),
        ({"noise_power": "1000:5000"}, "the core has noise_monitor"),
        ({"false_alarm": "2^-30"}, "its options register"),
        ({"channels": 2}, "its options register"),
        ({"slot_bits": 16}, "its options register"),
        ({"known_answer": True}, "its options register"),
        ({"tap": 64}, "its options register"),
    ],
    ids=str,
)
def test_a_driver_refuses_a_core_with_other_options(driver, change, complaint):
    with pytest.raises(RuntimeError, match=complaint):
        driver(read_from(design_of(**CORE | change), registers.OFFSETS.values()).get, None)


def test_a_driver_takes_the_same_core_on_another_device(driver):
    answers = read_from(design_of(**CORE, device="ecp5-85", engine="array"), registers.OFFSETS.values())
    assert not any(driver(answers.get, None).status().values())


def test_a_new_register_takes_its_entry_and_its_signal(monkeypatch, plant):
    """It follows docs/contributing.md."""
    page = (Path(__file__).parents[2] / "docs/contributing.md").read_text(encoding="utf-8")
    entry, signal = re.findall(r"```python\n *(.*)\n", page)
    (added,) = eval(entry, vars(registers))
    monkeypatch.setattr(registers, "REGISTERS", (*REGISTERS, added))
    with pytest.raises(ValueError, match=r"lack a signal in Control.*clears"):
        export(design_of(**CORE))
    plant(Control, "build", '"status": status,', f'"status": status, {signal}')
    assert read_from(design_of(**CORE), [added.offset]) == {added.offset: 0}
    files = export(design_of(**CORE)).files
    for name in ("qrex_core.h", "qrex_core_driver.py", "qrex_core_ip.tcl"):
        assert "clears" in files[name].lower(), name
    assert "`CLEARS`" in registers.markdown_table()
