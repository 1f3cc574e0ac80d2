"""What a core says of itself: its status outputs, and the states of its sequencer."""

from enum import IntEnum

from qrex.design.design import Design
from qrex.plan.seed_check import SeedCheck

COUNTER_BITS = 64
#: The ways in which the health tests can fail.
ALARM_CAUSES = ("repetition", "proportion", "noise_low", "noise_high", "rails")
#: The status outputs that can raise the interrupt of any core.
INTERRUPTS = ("exhausted", "alarm", "overrun", "seed_refused")
#: The status outputs that the memory writer adds to the top level.
WRITER_STATUS = ("writing", "bus_error")


class State(IntEnum):
    """Each is one bit of the sequencer's register. docs/sequencer.md describes them."""

    SEEDING = 0
    CHECKING = 1
    LOADING = 2
    STARTING = 3
    RUNNING = 4
    EXHAUSTED = 5
    ALARM = 6
    DRAINING = 7
    CLEARING = 8
    TESTING = 9
    CONFIRMING = 10


def states_of(design: Design) -> list[State]:
    """The last two are those of the known-answer test."""
    return list(State)[: None if design.known_answer else State.TESTING]


def interrupts_of(design: Design) -> tuple[str, ...]:
    optional = {"answer_due": design.known_answer, "snapshot_ready": design.tap, "bus_error": design.memory_writer}
    return (*INTERRUPTS, *(name for name, option in optional.items() if option))


def status_ports(design: Design) -> dict[str, int]:
    """The core's status outputs, and their widths."""
    ports = {"seeded": 1, "exhausted": 1}
    if design.health:
        ports |= {"alarm": 1, "started": 1}
    if design.overflow == "drop":
        ports |= {"dropped": 1, "dropped_blocks": COUNTER_BITS}
        if design.input_clock_mhz:
            ports["overrun"] = 1
    if design.health and design.noise_power:
        ports["noise_alarm"] = 1
    if design.engine != "fixed" and (design.control or SeedCheck.of(design).zeros):
        ports["seed_refused"] = 1
    if design.known_answer:
        ports |= {"alarm": 1, "confirmed": 1, "answer_due": 1}
    return ports
