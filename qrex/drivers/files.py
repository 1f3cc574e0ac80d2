"""Fills the drivers' templates with one core's registers and sizes."""

from qrex.plan.architecture import Architecture
from qrex.plan.registers import ADDRESS_BITS, registers_of
from qrex.plan.status import interrupts_of
from qrex.templating import render

_TEMPLATES = {".h": "registers.h", "_driver.h": "driver.h.in", "_driver.c": "driver.c.in", "_driver.py": "driver.py.in"}
_FOR_LINUX = {"_linux.h": "linux.h.in", "_linux.c": "linux.c.in"}


def driver_files(architecture: Architecture, *, for_linux: bool = False) -> dict[str, str]:
    """The C driver gets its way into Linux if the core has a memory writer, or with `for_linux`."""
    templates = _TEMPLATES | (_FOR_LINUX if for_linux or architecture.writer else {})
    design, noise = architecture.design, architecture.health and architecture.health.noise
    registers, test = registers_of(design).values(), architecture.known_answer
    values = {
        "design": design,
        "name": design.name,
        "registers": registers,
        "address_words": 2**ADDRESS_BITS // 4,
        "expected": {each.name: each.constant(architecture) for each in registers if each.constant and each.checked},
        "interrupts": interrupts_of(design),
        "test": test,
        "terms": [f"{term:08X}" for term in test.terms.tolist()] if test and architecture.buffers_seed else [],
        "writer": architecture.writer,
        "tap": architecture.tap,
        "is_signed": all(limit.low < 0 for limit in design.rail_limit) if design.rail_limit else False,
        "seed_words": architecture.seed_check.words * architecture.buffers_seed,
        "packet_bytes": architecture.packet_bytes,
        "noise_scales": [noise.power_scale(channel) for channel in range(noise.channels)] if noise else [],
    }
    return {design.name + ending: render(("qrex.drivers",), file, **values) for ending, file in templates.items()}
