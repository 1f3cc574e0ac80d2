"""The choice of a kernel."""

import os
from dataclasses import dataclass

from qrex.design.design import Design
from qrex.errors import QrexError
from qrex.model.bits import Bits
from qrex.model.sample_loops import SampleLoops
from qrex.software.fourier import FourierKernel
from qrex.software.instructions import INSTRUCTION_SETS, KERNEL_NAMES, InstructionSet, runnable
from qrex.software.kernel import Kernel
from qrex.software.tables import TableKernel


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Machine:
    """How to run. Without `instructions`, NumPy does the work."""

    instructions: InstructionSet | None
    threads: int
    #: Why there are none, unless that was asked for.
    lack: str = ""

    @classmethod
    def of(cls, kernel: str = "auto", threads: int | None = None) -> "Machine":
        if kernel not in KERNEL_NAMES:
            raise QrexError(f"kernel {kernel!r} is unknown; choose from {', '.join(KERNEL_NAMES)}")
        threads = threads or _cores()
        if kernel == "numpy":
            return cls(None, threads)
        found, lack = runnable()
        if kernel == "auto":
            return cls(found[0] if found else None, threads, lack)
        if INSTRUCTION_SETS[kernel] not in found:
            names = ", ".join(entry.name for entry in found)
            raise QrexError(f"kernel {kernel} cannot run here: {lack or f'this processor has {names}'}")
        return cls(INSTRUCTION_SETS[kernel], threads)

    @property
    def name(self) -> str:
        return self.instructions.name if self.instructions else "numpy"

    def kernel(self, design: Design, seed: Bits) -> Kernel:
        if self.instructions:
            from qrex.software.carryless import CarrylessKernel

            return CarrylessKernel(design.sizes, seed, self.instructions, self.threads)
        if TableKernel.serves(design):
            return TableKernel(design.sizes, seed, self.threads)
        return FourierKernel(design.sizes, seed)

    def loops(self, sample_bits: int) -> SampleLoops:
        if self.instructions:
            from qrex.software.native.samples import NativeLoops

            return NativeLoops(sample_bits, self.instructions)
        return SampleLoops(sample_bits)
