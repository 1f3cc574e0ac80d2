"""Simulated sources that are not homodyne detectors, each with a bound that its owner might declare."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import signal


class Source(NamedTuple):
    bits: int
    claim: float
    #: The analog signal in codes, from a generator and a length, with the source on and dead.
    lit: Callable
    dead: Callable
    signed: bool = False

    def codes(self, seed, samples, *, dead=False):
        volts = (self.dead if dead else self.lit)(np.random.default_rng(seed), samples)
        low = -(2 ** (self.bits - 1)) * self.signed
        return np.rint(volts).clip(low, low + 2**self.bits - 1).astype(np.int32)


def _around(mean, spread):
    return lambda rng, n: mean + spread * rng.standard_normal(n, np.float32)


def _fringes(mean, swing, spread):
    return lambda rng, n: _around(mean, spread)(rng, n) + swing * np.cos(2 * np.pi * rng.random(n, np.float32))


def _slow_thermal(rng, n):
    field = signal.lfilter([0.8], [1, -0.6], rng.normal(0, 1, (2, n)))
    return 20 + 40 * (field**2).sum(axis=0) + rng.normal(0, 2, n)


SOURCES = {
    "phase noise": Source(8, 4, _fringes(0, 110, 1), _around(0, 1), signed=True),
    "phase noise at full scale": Source(8, 3.5, _fringes(0, 128, 1), _around(0, 1), signed=True),
    "unsigned phase noise at full scale": Source(10, 4, _fringes(511.5, 512, 2), _around(3, 2)),
    "LED": Source(10, 5, lambda rng, n: rng.poisson(410, n) + _around(30, 2)(rng, n), _around(30, 2)),
    "few photons": Source(8, 1.8, lambda rng, n: rng.poisson(3, n), lambda rng, n: rng.poisson(0.02, n)),
    "thermal": Source(
        12, 6, lambda rng, n: 300 * rng.standard_exponential(n, np.float32) + _around(40, 4)(rng, n), _around(40, 4)
    ),
    "slow thermal": Source(10, 4, _slow_thermal, _around(20, 2)),
    "uniform": Source(8, 7, lambda rng, n: rng.integers(0, 256, n), _around(128, 1)),
    "two bits": Source(2, 1.5, lambda rng, n: rng.integers(0, 4, n), _around(1, 0.2)),
    "comparator": Source(1, 0.8, lambda rng, n: rng.integers(0, 2, n), lambda rng, n: rng.random(n) < 0.01),
}
