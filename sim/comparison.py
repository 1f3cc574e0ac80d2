"""A core's output beside the beats that it was expected to give."""

from dataclasses import dataclass, field

import numpy as np

from qrex.model.bits import Bits, join
from qrex.sim.expectation import Beat


@dataclass
class Comparison:
    #: Blocks whose output was compared in full.
    blocks: int = 0
    problems: list[str] = field(default_factory=list)


def compare(beats: list[Beat], got: Bits, *, out_width: int, drained: bool, owed: int = 0) -> Comparison:
    """Unless the core has `drained`, its output may end early. Even then it may hold back `owed` bits."""
    wanted = join(beat.blocks.ravel() for beat in beats)
    lengths = [beat.blocks.shape[1] for beat in beats]
    ends = np.repeat(lengths, [len(beat.blocks) for beat in beats]).cumsum() if beats else np.zeros(0, int)
    found = Comparison(blocks=int(np.searchsorted(ends, len(got), "right")))
    if len(wrong := np.flatnonzero(got[: len(wanted)] != wanted[: len(got)])):
        lanes = max(len(beat.blocks) for beat in beats)
        numbers, firsts = np.unique(np.searchsorted(ends, wrong, "right"), return_index=True)
        for number, at in zip(numbers, wrong[firsts], strict=True):
            found.problems.append(
                f"block {number}, lane {number % lanes}, bit {at - (ends[number - 1] if number else 0)}: "
                f"the hardware gave {got[at]} and the model {wanted[at]}"
            )
    whole_words = len(wanted) - len(wanted) % out_width
    if len(got) > len(wanted) or (drained and len(got) < whole_words - owed):
        amount = "too many" if len(got) > len(wanted) else "too few"
        found.problems.append(f"{amount} bits: the core output {len(got)} bits, and the model {whole_words}")
    return found


def surviving(beats: list[Beat], got: Bits, beat_output: int) -> list[Beat]:
    """With --overflow drop: the beats, in order, of which the output is made."""
    survivors, output = list[Beat](), got.tobytes()
    for beat in beats:
        part = output[len(survivors) * beat_output : (len(survivors) + 1) * beat_output]
        if part and beat.blocks.tobytes().startswith(part):
            survivors.append(beat)
    return survivors
