"""The choice of a kernel."""

import os
from dataclasses import dataclass

from qrex.design.design import Design
from qrex.errors import CheckFailed, QrexError
from qrex.messages import notice
from qrex.model.bits import Bits
from qrex.model.sample_loops import SampleLoops
from qrex.software.fourier import FourierKernel
from qrex.software.instructions import KERNEL_NAMES, InstructionSet, first_line, runnable
from qrex.software.kernel import Kernel
from qrex.software.tables import TableKernel


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Machine:
    """The instruction set and the number of threads for an extraction. Without `instructions`, NumPy is used."""

    instructions: InstructionSet | None
    threads: int
    #: The reason that there is no instruction set. It is empty if the user asked for NumPy.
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
        for entry in found:
            if entry.name == kernel:
                return cls(entry, threads)
        names = ", ".join(entry.name for entry in found)
        raise QrexError(f"kernel {kernel} cannot run here: {lack or f'this processor has {names}'}; use --kernel auto")

    @property
    def name(self) -> str:
        return self.instructions.name if self.instructions else "numpy"

    def able_to_run(self, design: Design) -> "Machine":
        """Compiles what the design needs. If that fails in any way, NumPy does the work, with a notice."""
        lack = self.lack
        try:
            if self.instructions:
                from qrex.software.carryless import program_for

                program_for(design.sizes, self.instructions)
                self.loops(design)
        except Exception as error:
            if isinstance(error, CheckFailed | MemoryError):
                raise
            lack = f"llvmlite cannot compile the {self.name} kernel ({first_line(error)})"
        if lack:
            notice(f"{lack}, so the slower NumPy kernel runs")
        return Machine(None, self.threads) if lack else self

    def kernel(self, design: Design, seed: Bits) -> Kernel:
        if self.instructions:
            from qrex.software.carryless import CarrylessKernel

            return CarrylessKernel(design.sizes, seed, self.instructions, self.threads)
        if TableKernel.serves(design):
            return TableKernel(design.sizes, seed, self.threads)
        return FourierKernel(design.sizes, seed)

    def loops(self, design: Design) -> SampleLoops:
        # With no min-entropy there is no guard and no test, and only samples of 9 to 15 bits are worth compiling for.
        if not self.instructions or not (design.min_entropy or design.noise_power or 8 < design.sample_bits < 16):
            return SampleLoops(design.sample_bits)
        from qrex.software.native.samples import NativeLoops
        from qrex.software.native.watching import WatchingLoops

        watches = (design.health or design.noise_power) and design.sample_bits <= 16
        return (WatchingLoops if watches else NativeLoops)(design.sample_bits, self.instructions)
