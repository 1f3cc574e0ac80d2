"""From volts back to the ADC's codes. A scope's volts lie on a uniform grid, to the digits that it prints."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from qrex.errors import QrexError

#: Values from which a grid is recovered. Every later one must lie on it too.
FITTED_VALUES = 1 << 18
# In steps: what any value may miss the grid by, and the most that few digits can excuse.
_SLACK, _MOST_SLACK = 0.01, 0.3
# The smallest gap between two values may be this many steps.
_MOST_STEPS_A_GAP = 64
# Times the size of a usual value.
_WILD = 1e5
_GIVE_THE_GRID = "give --volts-per-code if you know the step"


@dataclass(frozen=True)
class _Rounding:
    """How far printing may have moved a value, judged by the digits that the values have."""

    decimals: int | None
    digits: int | None
    relative: float

    @classmethod
    def of(cls, levels: np.ndarray, dtype: np.dtype) -> "_Rounding":
        def fewest(values: np.ndarray) -> int | None:
            return next((n for n in range(11) if np.allclose(values, np.round(values, n), rtol=1e-13, atol=0)), None)

        nonzero = levels[levels != 0]
        mantissas = fewest(nonzero / _magnitudes(nonzero))
        # Text is often printed from single precision.
        return cls(fewest(levels), mantissas, 2 * float(max(np.finfo(dtype).eps, np.finfo(np.float32).eps)))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        error = np.abs(values) * self.relative + (0 if self.decimals is None else 0.5 * 10.0**-self.decimals)
        return error if self.digits is None else np.maximum(error, 0.5 * 10.0**-self.digits * _magnitudes(values))


def _magnitudes(values: np.ndarray) -> np.ndarray:
    return 10.0 ** np.floor(np.log10(np.maximum(np.abs(values), 1e-300)))


@dataclass(frozen=True)
class _Grid:
    step: float
    #: The volts of code 0.
    zero: float
    rounding: _Rounding
    #: The volts that it was fitted to.
    low: float
    high: float

    def codes(self, volts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest codes, and which values are off the grid."""
        exact = (volts - self.zero) / self.step
        codes = np.rint(exact)
        off = ~(np.abs(exact - codes) <= _SLACK)
        doubtful = volts[off]
        worst = self.rounding(np.array([self.low, self.high])).max()
        slack = _SLACK + (self.rounding(doubtful) + 0.4 * worst) / self.step
        # The step is only known so well, which tells more the further a value lies from those that gave it.
        reach = np.abs(2 * doubtful - self.low - self.high) / max(self.high - self.low, self.step)
        off[off] = ~(np.abs(exact - codes)[off] <= np.minimum(_MOST_SLACK, slack * np.maximum(1, reach)))
        return codes, off


def _fitted(levels: np.ndarray, anchor: float, step: float, rounding: _Rounding) -> _Grid:
    """Fit outwards from `anchor`, so that a rough step is never trusted far."""
    zero, radius = anchor, 1.6 * step
    for _ in range(64):
        near = levels[np.abs(levels - anchor) <= radius]
        exact = (near - zero) / step
        codes = np.rint(exact)
        misses = np.abs(exact - codes)
        fitting = misses <= min(0.4, max(_SLACK, 5 * np.median(misses)))
        # Few levels would give a rougher step than the one at hand.
        if fitting.any() and np.ptp(codes[fitting]) >= (1 if len(near) == len(levels) else 8):
            slope, zero = (float(term) for term in np.polyfit(codes[fitting], near[fitting] - anchor, 1))
            step, zero = slope, zero + anchor
        if len(near) == len(levels):
            break
        radius *= 2
    return _Grid(step, zero, rounding, levels[0], levels[-1])


def _trial_steps(levels: np.ndarray) -> Iterator[float]:
    """Coarsest first. The first leaves a few gaps out, so that one stray value does not halve the grid."""
    gaps = np.sort(np.diff(levels))
    for gap in dict.fromkeys((gaps[min(len(gaps) - 1, 2 + len(gaps) // 16)] if len(gaps) >= 12 else gaps[0], gaps[0])):
        yield float(gaps[(gaps > 0.6 * gap) & (gaps < 1.45 * gap)].mean())
    yield from (float(gaps[0]) / steps for steps in range(2, _MOST_STEPS_A_GAP + 1))


def _looks_interpolated(codes: np.ndarray) -> bool:
    """Straight lines between samples make slopes that come in runs, with large jumps between the runs."""
    slopes = np.diff(codes)
    changes = np.abs(np.diff(slopes))[np.abs(slopes[:-1]) >= 2]
    jumps = changes[changes > 0]
    return (
        len(jumps) >= 50 and len(jumps) < 0.55 * len(changes) and np.median(jumps) >= 3 and len(np.unique(slopes)) > 16
    )


class VoltScale:
    """`per_code` and `offset` are what the user gave. `offset` is the volts of code 0."""

    def __init__(self, per_code: float | None = None, offset: float | None = None) -> None:
        self.per_code, self.offset = per_code, offset
        self.grid: _Grid | None = None
        #: Whether code 0 had to be moved from the nearest to 0 V, for the codes to fit their range.
        self.recentred = False
        self._extremes = (inf, -inf)

    @property
    def given(self) -> bool:
        return self.per_code is not None or self.offset is not None

    def recover(self, volts: np.ndarray, sample_bits: int, channels: int) -> str:
        """Returns a notice. Values that stray from the grid are left for `codes` to name."""
        usable = volts[np.abs(volts) < 1e30]
        if len(sizes := np.unique(np.abs(usable[usable != 0]))) > 2:
            # A wild value would swamp the arithmetic of the fit.
            usable = usable[np.abs(usable) < _WILD * float(np.median(sizes))]
        levels, counts = np.unique(usable, return_counts=True)
        levels = levels.astype(float)
        if len(levels) < (1 if self.per_code else 2):
            raise QrexError(f"the values are volts, and too alike to show the ADC's step; {_GIVE_THE_GRID}")
        rounding, anchor = _Rounding.of(levels, volts.dtype), levels[counts.argmax()]
        # One level that was computed in two ways is still one level.
        distinct = np.flatnonzero(np.append(True, np.diff(levels) > 1e-9 * np.abs(levels).max()))
        levels, counts = levels[distinct], np.add.reduceat(counts, distinct)
        grid = (
            self._given_grid(levels, anchor, rounding)
            if self.per_code
            else _search(levels, counts, anchor, rounding, sample_bits)
        )

        shift = round(((self.offset or 0) - grid.zero) / grid.step)
        if self.offset is not None and grid.codes(np.array([self.offset]))[1][0]:
            raise QrexError(
                f"--volts-offset {self.offset:g} is off the values' grid; the nearest is "
                f"{grid.zero + shift * grid.step:.9g}"
            )
        low, high = (round((volts_at - grid.zero) / grid.step) - shift for volts_at in (grid.low, grid.high))
        half = 1 << sample_bits - 1
        if self.offset is None and not (-half <= low <= high < half or 0 <= low <= high < 2 * half):
            shift, self.recentred = shift + (low + high + 1) // 2, True
        self.grid = grid = replace(grid, zero=grid.zero + shift * grid.step)
        if _looks_interpolated(grid.codes(usable[::channels].astype(float))[0]):
            raise QrexError("the values look interpolated, so they are not the ADC's own; capture in plain sample mode")
        zero = 0 if abs(grid.zero) < _SLACK * grid.step else grid.zero
        return f"the values are volts, on a grid of {grid.step:.7g} a code with code 0 at {zero:.7g}"

    def _given_grid(self, levels: np.ndarray, anchor: float, rounding: _Rounding) -> _Grid:
        assert self.per_code
        grid = _fitted(levels, anchor, self.per_code, rounding)
        if abs(grid.step / self.per_code - 1) < 0.002:
            return grid
        return _Grid(self.per_code, anchor if self.offset is None else self.offset, rounding, levels[0], levels[-1])

    def codes(self, volts: np.ndarray, sample_bits: int, place: str, numbers: Sequence[int] | np.ndarray) -> np.ndarray:
        assert self.grid
        with np.errstate(all="ignore"):
            codes, off = self.grid.codes(volts.astype(float))
        if off.any():
            at = int(off.argmax())
            raise QrexError(
                f"{place} {numbers[at]}: {volts[at]:.9g} is off the grid of {self.grid.step:.7g} volts a code; "
                f"averaged or interpolated data cannot be used, and otherwise {_GIVE_THE_GRID}"
            )
        low, high = self._extremes
        self._extremes = (codes.min(initial=low), codes.max(initial=high))
        # Codes are hashed by their low bits, so two that are a whole range apart would be one.
        if self._extremes[1] - self._extremes[0] >= 2**sample_bits or max(map(abs, self._extremes)) >= 2**53:
            spans = np.maximum(np.maximum.accumulate(codes), high) - np.minimum(np.minimum.accumulate(codes), low)
            at = int((spans >= 2**sample_bits).argmax())
            raise QrexError(
                f"{place} {numbers[at]}: with {volts[at]:.9g} the values span more than the {2**sample_bits:,} codes "
                f"of {sample_bits}-bit samples, at {self.grid.step:.7g} volts a code; check --sample-bits"
            )
        return codes.astype(np.int64)


def _search(levels: np.ndarray, counts: np.ndarray, anchor: float, rounding: _Rounding, sample_bits: int) -> _Grid:
    # A wild value or two should be named by their line, and not be taken for the ADC's range.
    strays_allowed = 1 + len(levels) // 32 if len(levels) >= 12 else 0
    span = levels[-1 - strays_allowed] - levels[strays_allowed]
    for step in _trial_steps(levels) if len(levels) > 1 else ():
        if span / step > 1.1 * 2**sample_bits:
            continue
        grid = _fitted(levels, anchor, step, rounding)
        off = grid.codes(levels)[1]
        if off.sum() <= strays_allowed and counts[off].sum() <= max(1, counts.sum() // 200):
            return grid
    raise QrexError(
        f"the values are not whole codes, and as volts they lie on no grid of {2**sample_bits:,} steps: they were "
        "averaged or interpolated, or --sample-bits is too small; capture in plain sample mode, "
        f"or {_GIVE_THE_GRID}"
    )
