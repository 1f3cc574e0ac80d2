"""Fills the drivers' templates with one core's registers and sizes."""

from qrex.plan.architecture import Architecture
from qrex.plan.registers import ADDRESS_BITS, REGISTERS
from qrex.plan.status import INTERRUPTS
from qrex.templating import render

_TEMPLATES = {".h": "registers.h", "_driver.h": "driver.h.in", "_driver.c": "driver.c.in", "_driver.py": "driver.py.in"}


def driver_files(architecture: Architecture) -> dict[str, str]:
    design, noise = architecture.design, architecture.health and architecture.health.noise
    values = {
        "design": design,
        "name": design.name,
        "registers": REGISTERS,
        "address_words": 2**ADDRESS_BITS // 4,
        "expected": {each.name: each.constant(architecture) for each in REGISTERS if each.constant and each.checked},
        "interrupts": INTERRUPTS,
        "seed_words": architecture.seed_check.words * architecture.buffers_seed,
        "packet_bytes": architecture.packet_bytes,
        "noise_scales": [noise.power_scale(channel) for channel in range(noise.channels)] if noise else [],
    }
    return {design.name + ending: render(("qrex.drivers",), file, **values) for ending, file in _TEMPLATES.items()}
