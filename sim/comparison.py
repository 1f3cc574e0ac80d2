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
    found, at = Comparison(), 0
    for number, (lane, block) in enumerate(pair for beat in beats for pair in enumerate(beat.blocks)):
        part = got[at : at + len(block)]
        wrong = np.flatnonzero(part != block[: len(part)])
        if len(wrong):
            found.problems.append(
                f"block {number}, lane {lane}, bit {wrong[0]}: "
                f"the hardware gave {part[wrong[0]]} and the model {block[wrong[0]]}"
            )
        found.blocks += len(part) == len(block)
        at += len(block)
    if len(got) > at or (drained and len(got) < at - at % out_width - owed):
        found.problems.append(f"the core output {len(got)} bits, and the model {at - at % out_width}")
    return found


def surviving(beats: list[Beat], got: Bits, beat_output: int) -> list[Beat]:
    """With --overflow drop: the beats, in order, of which the output is made."""
    survivors: list[Beat] = []
    for beat in beats:
        part = got[len(survivors) * beat_output :][:beat_output]
        if len(part) and beat.blocks and np.array_equal(part, join(beat.blocks)[: len(part)]):
            survivors.append(beat)
    return survivors
