"""What every model of a source does with its captures. A model adds its formula, its assumptions and its own checks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property
from math import log2
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from qrex.entropy.guard import Guard
from qrex.entropy.measurement.checks import Check
from qrex.entropy.measurement.recordings import LEAST_RECORD, LEAST_SAMPLES, Recording, Recordings
from qrex.entropy.measurement.settings import Settings
from qrex.entropy.measurement.spectra import Spectrum
from qrex.entropy.measurement.window import FALSE_ALARM
from qrex.errors import CheckFailed, QrexError
from qrex.model.bits import pack_samples
from qrex.model.noise import NoiseMonitor, NoiseRule, RailLimit, Window, windows_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Assumption(NamedTuple):
    name: str
    measured: bool
    text: str

    def figures(self) -> dict[str, str]:
        return {"name": self.name, "status": "measured" if self.measured else "assumed", "text": self.text}


class Summary(NamedTuple):
    """What a model has found, as the result of `qrex entropy` shows it."""

    source: str
    #: As the design file stores it.
    claim: Fraction
    #: The model's keys of --json, and its rows of the table, which end with the claim.
    figures: dict[str, Any]
    rows: list[tuple[str, str]]
    #: The first names the model.
    assumptions: list[Assumption]
    warnings: list[str]
    appendix: Sequence[Sequence[str]] = ()


class Limits(NamedTuple):
    """What the noise monitor holds later samples to. The fields are the design's options of these names."""

    noise_power: tuple[Window, ...]
    noise_samples: int
    rail_limit: tuple[RailLimit, ...] | None

    def rule(self, sample_bits: int) -> NoiseRule:
        channels = len(self.noise_power)
        return NoiseRule(
            windows=self.noise_power,
            rails=self.rail_limit or (),
            least_samples=self.noise_samples,
            sample_bits=sample_bits,
            word_samples=channels,
            watched=channels,
        )


class Plot(NamedTuple):
    """One of a model's own plots in the report."""

    description: str
    draw: Callable[["Axes", int], None]


class Study(ABC):
    """The captures of one measurement, as one model sees them. Its constructor runs the `checks`."""

    #: As --source spells it. It is also the name of the model's package, and of its part of the report's template.
    source: ClassVar[str]
    #: The words in front of the claim in the report.
    verdict: ClassVar[str]

    checks: list[Check]
    claim: Fraction
    limits: Limits

    def __init__(self, recordings: Recordings, decimation: int, settings: Settings) -> None:
        self.recordings, self.decimation, self.settings = recordings, decimation, settings
        self.on, self.channels = recordings.on, range(len(recordings.ranges))
        for found in recordings.of_noise:
            self._refuse_mistakes(found)

    @abstractmethod
    def summary(self, sample_rate: Fraction | None) -> Summary: ...

    @abstractmethod
    def spectra(self) -> Sequence[Spectrum]:
        """Of the samples that are kept: with the source on, and then off if there is such a capture."""

    def plots(self) -> list[Plot]:
        return []

    @property
    def failures(self) -> list[str]:
        return [str(check) for check in self.checks if not check.passed]

    @cached_property
    def kept(self) -> np.ndarray:
        """The codes of the source that the decimation keeps."""
        return self.on.codes[:: self.decimation]

    def samples_of(self, codes: np.ndarray) -> np.ndarray:
        """Codes about mid-scale as the unsigned samples that `extract` would see."""
        middles = [span.middle for span in self.recordings.ranges]
        return ((codes.astype(np.int64) + middles) % 2**self.settings.sample_bits).astype(np.uint64)

    def figures(self) -> dict[str, Any]:
        """The keys of --json that every model has."""
        return {
            "checks": [{"name": check.name, "passed": check.passed, "finding": check.finding} for check in self.checks],
            "decimate": self.decimation,
            "noise_power": [[float(edge) for edge in window] for window in self.limits.noise_power],
            "noise_samples": self.limits.noise_samples,
            "rail_limit": [list(limit) for limit in self.limits.rail_limit or ()],
            "log2_false_alarm": log2(FALSE_ALARM),
        }

    def assumptions_in_use(self, name: str, premise: str) -> list[Assumption]:
        """The two that the monitor watches over. `premise` says what the claim needs of the noise power."""
        stretch = f"{self.limits.noise_samples:,} samples"
        windows = windows_text(*self.limits.noise_power)
        rails = "; ".join(f"{n} at or beyond {low} and {high}" for low, high, n in self.limits.rail_limit or ())
        power = Assumption(name, False, f"{premise}; the monitor holds it to {windows} codes^2 over {stretch}")
        text = f"the signal stays off the rails; of {stretch}, {rails} trip the rail test"
        return [power] + [Assumption("range in use", True, text)] * bool(rails)

    def _refuse_mistakes(self, found: Recording) -> None:
        used = found.codes[:: self.decimation]
        if len(used) < LEAST_SAMPLES:
            raise QrexError(f"{found.label} has {len(used)} samples once decimated; a spectrum needs {LEAST_SAMPLES}")
        if (record := found.kept(self.decimation).record) < LEAST_RECORD:
            raise QrexError(
                f"{found.label} is in records of {record} samples{' once decimated' * (self.decimation > 1)}, and "
                f"a spectrum needs {LEAST_RECORD} in a row; take longer records"
            )
        for channel in np.flatnonzero(np.ptp(used, axis=0) == 0).tolist() if found is not self.recordings.off else ():
            raise QrexError(f"{found.label_of(channel)} holds no noise: its samples are constant")

    def rehearsal(self, remedy: str) -> Check:
        """The capture must pass what `extract` will hold all later data to. `remedy` is for the guard's refusal."""
        bits, samples = self.settings.sample_bits, self.samples_of(self.kept).ravel()
        guard = Guard(sample_bits=bits, channels=len(self.channels), min_entropy=float(self.claim))
        try:
            guard.check(pack_samples(samples, bits)[: len(samples) * bits // 8])
            guard.finish()
        except CheckFailed as error:
            return Check("guard and monitor", False, str(error), remedy)
        (monitor := NoiseMonitor(self.limits.rule(bits))).feed(samples)
        finding = "passes the guard at this min-entropy, and stays within its own limits"
        return Check(
            "guard and monitor",
            not monitor.alarm,
            f"{self.on.label} {f'is not stationary: {monitor.alarm}' if monitor.alarm else finding}",
            "look for interference or a fault in the digitizer, and capture again",
        )
