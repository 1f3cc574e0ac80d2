"""The processors' carry-less multiplications, and which of them this machine can run."""

import platform
from dataclasses import dataclass, replace
from functools import cache


@dataclass(frozen=True)
class InstructionSet:
    """One kind of carry-less multiplication, and the processor features that it needs."""

    name: str
    #: Products of two words that one instruction makes.
    lanes: int
    #: The instruction and the features, as LLVM names them.
    intrinsic: str
    features: tuple[str, ...]

    @property
    def is_arm(self) -> bool:
        return "aarch64" in self.intrinsic


#: Widest first.
INSTRUCTION_SETS = {
    entry.name: entry
    for entry in (
        InstructionSet("avx512", 4, "llvm.x86.pclmulqdq.512", ("avx512f", "avx512vl", "avx512bw", "vpclmulqdq")),
        InstructionSet("avx2", 2, "llvm.x86.pclmulqdq.256", ("avx2", "vpclmulqdq")),
        InstructionSet("sse", 1, "llvm.x86.pclmulqdq", ("sse2", "pclmul")),
        InstructionSet("pmull", 1, "llvm.aarch64.neon.pmull64", ("neon", "aes")),
    )
}
# Features that no kernel needs, but which make the loops around it faster.
_HELPFUL = ("ssse3", "sse4.2", "avx2", "bmi", "bmi2")
KERNEL_NAMES = ("auto", *INSTRUCTION_SETS, "numpy")


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__


@cache
def runnable() -> tuple[list[InstructionSet], str]:
    """The instruction sets that this machine can run, widest first, and the reason if there are none."""
    try:
        from llvmlite import binding

        binding.check_jit_execution()
        features = dict(binding.get_host_cpu_features())
    except Exception as error:
        return [], f"llvmlite cannot be used ({first_line(error)})"
    if (platform.system(), platform.machine()) == ("Darwin", "arm64"):
        # LLVM lists no features there, and every such processor has these.
        features |= {"neon": True, "aes": True}
    helpful = tuple(filter(features.get, _HELPFUL))
    found = [
        replace(entry, features=entry.features + helpful)
        for entry in INSTRUCTION_SETS.values()
        if all(map(features.get, entry.features))
    ]
    return found, "" if found else "this processor has no carry-less multiplication"
