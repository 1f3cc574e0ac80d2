"""Predictors that guess each sample from later ones, which is what a min-entropy claim rules out.

Time runs backwards in here. A predictor that learns does so from the first half of the reversed samples and is scored
on the second, so nothing that it uses for a guess comes from the sample itself or an earlier one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qrex.entropy.codes import roughness
from qrex.model.bits import Samples
from qrex.model.sample_loops import SampleLoops

_LINEAR_ORDER = 16
_NEAREST_OF_OTHER_CHANNELS = 64
#: Bits of a channel's own later samples that the Markov predictors look at.
_CONTEXT_BITS = (4, 10, 16)
_WIDEST_COUNTED = 31
#: SP 800-90B's lag predictor looks at the same 128 distances, in samples.
_LAGS = range(1, 129)
#: The bits in the words that a host may read twice.
_WORD_WIDTHS = (8, 16, 24, 32, 64, 128, 256, 512)
#: A float holds any whole number of so many bits exactly.
_FLOAT_BITS = 53


@dataclass(frozen=True)
class Score:
    predictor: str
    hits: int
    guesses: int
    #: The bits of each sample that it did not have to guess.
    unguessed_bits: int = 0


def _by_table(context: Samples, values: Samples, sample_bits: int) -> int:
    """Guess the value that most often came with the low bits of this context. Returns the hits."""
    half, shift, context = len(values) // 2, sample_bits, context & 2 ** max(_CONTEXT_BITS) - 1
    seen = np.sort((context[:half] << shift | values[:half]).astype(np.uint32 if sample_bits <= 16 else np.uint64))
    starts = np.flatnonzero(np.append(True, seen[1:] != seen[:-1]))
    pairs, counts = seen[starts], np.diff(starts, append=half)
    # Of a context's pairs, the most frequent; of several such, the last.
    groups = np.flatnonzero(np.append(True, np.diff(pairs >> shift) != 0))
    best = pairs[np.maximum.reduceat(counts * len(pairs) + np.arange(len(pairs)), groups) % len(pairs)]
    guesses = np.zeros(int(context.max()) + 1, best.dtype)
    guesses[best >> shift] = best & 2**sample_bits - 1
    return int(np.count_nonzero(guesses[context[half:].view(np.int64)] == values[half:]))


def _by_line(backwards: Samples, first: int, lags: list[int], channels: int, sample_bits: int) -> int:
    """Least squares on the samples at these `lags`, whether the codes are signed or offset."""
    values, middle = backwards[first::channels], np.uint64(1 << sample_bits - 1)
    half = len(values) // 2
    flip = min(middle, np.uint64(0), key=lambda top: roughness((values[:half] ^ top).astype(float)))
    # Counted from a later sample, the codes of a quiet source are exact as floats, however wide its samples are.
    codes = ((backwards ^ flip) - (backwards[first % channels] ^ flip)).view(np.int64).astype(float)
    wanted, means = codes[first::channels].copy(), codes[: half * channels].reshape(-1, channels).mean(axis=0)
    codes.reshape(-1, channels)[:] -= means
    known = [codes[first - lag :: channels][: len(values)] for lag in (*lags, 0)]
    learnt = np.array([history[:half] for history in known])
    products = learnt @ learnt.T
    weights = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], rcond=1e-13)[0]
    guesses = weights @ np.array([history[half:] for history in known[:-1]])
    hits = np.rint(guesses + means[first % channels]) == wanted[half:]
    return int(np.count_nonzero(hits & (np.abs(wanted[half:]) < 2**_FLOAT_BITS)))


def scores(samples: Samples, *, sample_bits: int, channels: int) -> Iterator[Score]:
    """For each channel and predictor."""
    backwards = samples[: len(samples) // channels * channels][::-1].astype(np.uint64)
    own = range(channels, channels * _LINEAR_ORDER + 1, channels)
    lags = sorted({*own, *range(1, min(own[-1], _NEAREST_OF_OTHER_CHANNELS))})
    if len(backwards) < 4 * lags[-1]:
        return
    mask, shift = np.uint64(2**sample_bits - 1), np.uint64(sample_bits)
    for first in range(lags[-1], lags[-1] + channels):
        values = backwards[first::channels]
        later = {lag: backwards[first - lag :: channels][: len(values)] for lag in lags}
        hits = {"a linear predictor": _by_line(backwards, first, lags, channels, sample_bits)}
        if sample_bits <= _WIDEST_COUNTED:
            steps = (values - later[channels]) & mask
            hits["repeating the usual step"] = _by_table(np.zeros_like(values), steps, sample_bits)
            for order in sorted({max(1, bits // sample_bits) for bits in _CONTEXT_BITS}):
                context = reduce(lambda high, low: high << shift | low, (later[lag] for lag in own[:order]))
                hits[f"a Markov predictor of order {order}"] = _by_table(context, values, sample_bits)
            if channels > 1:
                hits["a predictor from the next channel"] = _by_table(later[1], values, sample_bits)
        yield from (Score(name, found, len(values) - len(values) // 2) for name, found in hits.items())


def lag_scores(data: bytes, loops: SampleLoops) -> Iterator[Score]:
    """The best guess that a sample equals the one a fixed lag later, and the same guess for each width of a word.

    A host that reads each word twice repeats the bits at the distance of a word. That need not be whole samples, so
    those lags are taken in the packed `data`. If a sample is wider than the word, only one end of it can be guessed.
    """
    samples, bits = loops.unpack(data), loops.sample_bits
    if lags := _LAGS[: len(samples) // 2]:
        # A row for each lag, of a length that fills whole words of flags.
        count = (len(samples) - len(lags)) // 64 * 64 or len(samples) - len(lags)
        equal = np.packbits(sliding_window_view(samples[1:], count)[: len(lags)] == samples[:count], axis=1)
        totals = np.bitwise_count(equal.view(np.uint64) if count % 64 == 0 else equal).sum(axis=1)
        yield Score(f"the sample {lags[totals.argmax()]} later, as if words came twice,", int(totals.max()), count)
    for width in _WORD_WIDTHS:
        if (width % bits == 0 and width // bits in lags) or not len(later := loops.unpack(data[width // 8 :])):
            continue
        different, guessed = samples[: len(later)] ^ later, min(bits, width)
        for end in (different & (1 << guessed) - 1, different >> bits - guessed)[: 1 + (guessed < bits)]:
            hits = len(end) - int(np.count_nonzero(end))
            yield Score(f"the data {width} bits later, as if words came twice,", hits, len(end), bits - guessed)
