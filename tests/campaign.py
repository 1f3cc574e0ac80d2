"""Disturbances that land on any clock of one another: random designs, random episodes, and sweeps of pairs."""

import random
import zlib
from collections import defaultdict
from itertools import combinations_with_replacement
from math import ceil

import numpy as np
from scenarios import Script, design_of

from qrex import QrexError
from qrex.model.bits import from_samples, pack
from qrex.plan.combinations import core_cautions
from qrex.plan.datapaths.catalog import architecture_of
from qrex.plan.datapaths.ring import Ring
from qrex.plan.status import State, status_ports
from qrex.sim.harness import cosimulate
from qrex.sim.scoreboard import status_of
from qrex.sim.stimulus import CLEAR_ALARM, KNOWN_ANSWER_TEST

DISTURBANCES = ("reset", "seed", "clear", "alarm", "stall", "exhaustion", "stop", "damage", "start", "darkness", "test")
#: Each of these comes a fixed number of words after the start, so no two of them can be moved against one another.
_COUNTED = {"exhaustion", "start", "darkness"}
#: Two-bit samples make the start-up test short. Blocks are 24x64, a seed lasts for 96, and 15 in a row trip.
EQUAL = {"sample_bits": 2, "min_entropy": 1.5, "block_samples": 32, "samples": 32 * 96, "epsilon": 0.5}
GROWING = {
    **{"sample_bits": 2, "min_entropy": 1.5, "epsilon": 0.5, "extractor": "neq"},
    **{"block_samples": 32, "growth": 8, "max_block_samples": 208},
}
HEALTH = {"health": True, "false_alarm": "2^-20"}
#: A stretch is longer than the standard's start-up test. Healthy input has a power of 1, and dark input of 0.5.
NOISE = {"noise_power": "0.65:1.4", "noise_samples": 1100, "samples": 32 * 160}
_RUN_BITS = 32


def random_design(dice, **more):
    while True:
        options = dice.choice(
            [
                {**EQUAL, "in_width": dice.choice([16, 22, 32, 48]), "engine": "array"},
                {**EQUAL, "in_width": dice.choice([8, 16, 22]), "engine": "ring"},
                {**EQUAL, "lanes": dice.choice([1, 2]), "engine": dice.choice(["array", "lutram", "fixed"])},
                {**EQUAL, "lanes": dice.choice([2, 3]), "in_width": dice.choice([32, 46, 64, 100, 128])},
                {**EQUAL, "engine": dice.choice(["lutram", "fixed", "lutram:1,array:1"]), "in_width": 40},
                {**GROWING, "in_width": dice.choice([16, 22, 32])},
            ]
        )
        options |= dice.choice([{}, HEALTH, HEALTH, {**HEALTH, "channels": 3}])
        choices = {
            "gadget": ["toeplitz", "modified"],
            "out_width": [None, 8, 13, 32, 200],
            "control": [False, True, True],
            "overflow": ["stall", "stall", "drop"],
            "input_clock_mhz": [None, None, 61, 170, 200, 470],
            "packet_words": [None, 3],
            "device": ["xc7k480t", "ecp5-85"],
            "splits": [0, 0, 1],
        }
        options |= {name: dice.choice(values) for name, values in choices.items()}
        if options.get("health") and not options.get("channels") and dice.random() < 0.4:
            options |= {**NOISE, "hold_output": dice.choice([None, True])}
        if options.get("channels") and options.get("samples"):
            options["samples"] *= 2
        try:
            architecture = architecture_of(design_of(**options | more))
        except QrexError:
            continue
        # A core that can give no output would leave nothing to compare.
        if not any("gives none" in caution for caution in core_cautions(architecture, built=True)):
            return architecture.design


def disturbances_of(design):
    possible = {
        "seed": design.engine != "fixed",
        "clear": design.health and design.control,
        "alarm": design.health,
        "stop": design.input_clock_mhz,
        "damage": design.control and design.engine != "fixed",
        "start": design.noise_power,
        "darkness": design.noise_power,
        "test": design.known_answer,
    }
    return [name for name in DISTURBANCES if possible.get(name, True)]


def pairs_of(design):
    """One seed is exhausted once, and one alarm must be cleared before the next."""
    pairs = combinations_with_replacement(disturbances_of(design), 2)
    return [pair for pair in pairs if pair != ("alarm", "alarm") and not set(pair) <= _COUNTED]


class Campaign(Script):
    def __init__(self, design, number=0):
        super().__init__(design)
        self.dice, self.random = random.Random(number), np.random.default_rng(number)
        architecture = self.architecture
        self.possible = disturbances_of(design)
        #: Whether SEED_CRC may have been written since reset, and what began with each word among the seeds.
        self.checks_crc, self.beginnings = False, {}
        self.budget_words = ceil(architecture.input_bits_a_seed * design.layout.decimation / self.in_width)
        self.startup_words = (
            ceil(architecture.health.starting_words * architecture.word_bits * design.layout.decimation / self.in_width)
            if design.health
            else 0
        )
        self.clocks_a_word = float(design.clock_mhz / min(design.clock_mhz, design.source_mhz))
        tables = max(len(plan.leaves) * 2**plan.group * (plan.leaf_kind == "lutram") for plan, _ in architecture.groups)
        if isinstance(architecture, Ring):
            tables = architecture.ring.loader.clocks
        #: The longest that the core takes to be done with a disturbance, unless it waits for a stream.
        self.reach = (
            2 * architecture.latency + tables + 40 + (test.clocks if (test := architecture.known_answer) else 0)
        )

    def healthy(self, words, dark=False):
        """No two neighbours of a channel are equal. Only the noise monitor objects to `dark` input."""
        channels = self.design.channels
        steps = self.random.integers(1, 2 if dark else 4, (ceil(words * self.in_width / 2 / channels), channels))
        return from_samples(steps.cumsum(axis=0).ravel(), 2)[: words * self.in_width]

    def traffic(self, words, trips_at=None, wait=False, dark=False):
        """With `trips_at`, a run ends in that word."""
        bits = self.healthy(words, dark)
        if trips_at is not None:
            end = (trips_at + 1) * self.in_width
            bits[max(0, end - _RUN_BITS * self.design.channels * self.design.layout.decimation) : end] = 1
        return self.data(bits, wait=wait)

    def reseed(self, wait=False):
        if "seed" not in self.possible:
            return self
        by_register, bits = self.dice.random() < 0.6, self.bits(32 * self.words_a_seed)
        if by_register and "damage" in self.possible and (self.checks_crc or self.dice.random() < 0.3):
            self.checks_crc = True
            self.seed_crc(zlib.crc32(pack(bits)))
        self.beginnings[len(self.seed_words)] = "seed"
        return self.seed(bits, wait=wait, by_register=by_register)

    def damaged_seed(self):
        """One write is changed, lost or doubled. As a driver does, a second CRC abandons what is left over."""
        words = self.bits(32 * self.words_a_seed).reshape(-1, 32)
        crc, times, at = zlib.crc32(pack(words.ravel())), [1] * len(words), self.dice.randrange(len(words))
        times[at] = self.dice.randrange(3)
        words[at, self.dice.randrange(32)] ^= times[at] == 1
        self.checks_crc = True
        self.seed_crc(crc).beginnings[len(self.seed_words)] = "damage"
        return self.seed(np.repeat(words, times, axis=0).ravel(), wait=False).seed_crc(crc)

    def recover(self):
        """Whatever has happened, the core must work again with no reset, where it has the means."""
        self.stall().source_clock(running=True)
        for _ in range(2):
            if "clear" in self.possible:
                self.clear_alarm(wait=False)
            self.reseed(wait=True).idle(self.reach).drain()
        return self.traffic(self.startup_words + 6).idle(ceil((self.startup_words + 6) * self.clocks_a_word)).drain()

    def fresh_start(self):
        """A core that was stopped for good takes what is still on offer after a reset, and is then reset again."""
        self.stall().source_clock(running=True).reset().reseed(wait=True).wait_until_seeded().words(0).drain()
        self.checks_crc = False
        return self.reset().reseed(wait=True).wait_until_seeded().idle(30)

    def random_episode(self):
        dice = self.dice
        self.fresh_start().stall(seed=dice.choice([0, 50]), data=dice.choice([0, 0, 40]), output=dice.choice([0, 50]))
        self.traffic(dice.choice([3, self.startup_words + 3]), wait=True)
        for _ in range(dice.randint(4, 14)):
            name = dice.choice([*self.possible, "traffic", "traffic", "stuck seed"])
            if name == "traffic":
                self.traffic(dice.randint(1, 20))
            elif name == "alarm":
                self.traffic(12, trips_at=dice.randint(6, 11))
            elif name == "exhaustion":
                self.traffic(dice.randint(self.budget_words // 2, self.budget_words))
            elif name in ("start", "darkness"):
                self.traffic(dice.randint(1, 2 * self.startup_words), dark=name == "darkness")
            elif name == "stall":
                self.stall(data=dice.choice([0, 40, 100]), output=dice.choice([0, 60, 100, 100]))
            elif name == "stop":
                self.source_clock(running=dice.random() < 0.4)
            elif name == "stuck seed" and "seed" in self.possible:
                self.seed(np.tile(self.bits(32), self.words_a_seed), wait=False)
            elif name == "reset":
                for _ in range(dice.choice([1, 1, 3])):
                    self.idle(dice.randint(0, 18)).reset(wait=False)
            else:
                self.strike(name)
            self.idle(dice.randint(0, dice.choice([3, 20, self.reach, 4 * self.reach])))
        return self.recover()

    def strike(self, name, again=False):
        """The second of two stalls or stops ends the first."""
        actions = {
            "reset": lambda: self.reset(wait=False),
            "seed": self.reseed,
            "damage": self.damaged_seed,
            "clear": lambda: self.clear_alarm(wait=False),
            "test": self.known_answer_test,
            "stall": lambda: self.stall(output=0 if again else 100),
            "stop": lambda: self.source_clock(running=again),
        }
        if name in actions:
            actions[name]()

    def pair_episode(self, pair, offset):
        """The second lands `offset` clocks after the first. Alarms and exhaustion land with a word of the input."""
        lead = 8
        clocks = (lead + max(0, -offset), lead + max(0, offset))
        words = {name: int(clock / self.clocks_a_word) for name, clock in zip(pair, clocks, strict=True)}
        before = self.startup_words + 3 if self.dice.random() < 0.8 else 3
        if "exhaustion" in pair:
            before = max(0, self.budget_words - words["exhaustion"] - 1)
        for name in {"start", "darkness"} & set(pair):
            before = max(0, self.startup_words - words[name] - 1)
        self.fresh_start().traffic(before, wait=True, dark="darkness" in pair)
        trips_at = words.get("alarm")
        if "clear" in pair and trips_at is None and not {"start", "darkness"} & set(pair):
            if "exhaustion" in pair:
                trips_at = max(0, words["exhaustion"] - 2)
            else:
                self.traffic(8, trips_at=7, wait=True).idle(self.architecture.latency)
        self.traffic(max(words.values()) + self.dice.randint(1, 5), trips_at)
        now = 0
        for index, (clock, name) in enumerate(sorted(zip(clocks, pair, strict=True))):
            self.idle(clock - now).strike(name, again=index and pair[0] == pair[1])
            now = clock
        self.idle(self.dice.choice([1, self.reach, self.reach + self.architecture.source_patience]))
        if self.dice.random() < 0.5:
            # Input that follows at once meets whatever the pair left behind.
            self.stall().source_clock(running=True).traffic(self.startup_words + 6)
            self.idle(self.reach + ceil(self.startup_words * self.clocks_a_word)).drain()
        return self.recover()

    def sweep(self, pairs, step=1):
        for pair in pairs:
            for offset in range(0 if pair[0] == pair[1] else -self.reach, self.reach + 1):
                if offset % step == 0:
                    self.pair_episode(pair, offset)
        return self

    def judged(self, backend):
        return cosimulate(self.design, self.fresh_start(), backend)


class Coverage:
    """What the logs show to have happened, whatever the stimulus meant to do."""

    def __init__(self):
        self.states = defaultdict(set)
        self.offsets = defaultdict(set)

    def add(self, campaign, result):
        state, before, recent, stalled, ports = None, {}, [], False, status_ports(campaign.design)
        for event in result.events:
            names = []
            if event.kind == "state":
                state = State(event.value.bit_length() - 1)
                self.states[state]
            elif event.kind == "status":
                status = status_of(ports, event.value)
                rising = {"alarm": "alarm", "exhausted": "exhaustion", "started": "start", "noise_alarm": "darkness"}
                names = [name for port, name in rising.items() if status.get(port) and not before.get(port)]
                before = status
            elif event.kind == "command":
                names = ["clear"] * (event.value & CLEAR_ALARM) + ["test"] * bool(event.value & KNOWN_ANSWER_TEST)
            elif event.kind in ("reset", "stop", "resume"):
                names = [event.kind.replace("resume", "stop")]
            elif event.kind == "stall" and stalled != (event.value == 100):
                stalled, names = not stalled, ["stall"]
            elif event.kind == "seed" and event.value in campaign.beginnings:
                names = [campaign.beginnings[event.value]]
            for name in names:
                recent = [(cycle, other) for cycle, other in recent if event.cycle - cycle <= campaign.reach]
                for cycle, other in recent:
                    pair = tuple(sorted((other, name), key=DISTURBANCES.index))
                    self.offsets[pair].add((event.cycle - cycle) * (1 if pair[0] == other else -1))
                recent.append((event.cycle, name))
                if state is not None:
                    self.states[state].add(name)

    def __str__(self):
        states = (
            f"{state.name}: met {', '.join(sorted(met)) or 'nothing'}" for state, met in sorted(self.states.items())
        )
        pairs = (f"{a} and {b}: {len(found)} offsets" for (a, b), found in sorted(self.offsets.items()))
        return "\n".join((*states, *pairs))
