"""Exact searches for values that occur twice in the same order, which checks of seeds and of captures share."""

import numpy as np

#: An odd number whose products spread every bit of a word.
MIXER = np.uint64(0x9E3779B97F4A7C15)


def find_repeat(values: np.ndarray, length: int) -> tuple[int, int] | None:
    """Two places at which the same `length` values begin. It tries every pair, by sorting hashes."""
    if len(values) <= length:
        return None
    # Narrow values are read a whole word at a time, which saves the first rounds of hashing.
    covered = 8 // values.itemsize if length * values.itemsize >= 8 else 1
    words = (len(values) - covered + 1, "<u8", np.ascontiguousarray(values), 0, (values.itemsize,))
    hashes = (np.ndarray(*words) if covered > 1 else values).astype(np.uint64)
    while covered < length:
        step = min(covered, length - covered)
        mixed = hashes[:-step] * MIXER
        mixed ^= mixed >> np.uint64(29)
        hashes, covered = mixed * MIXER + hashes[step:], covered + step
    ordered = np.sort(hashes)
    for twice in ordered[1:][ordered[1:] == ordered[:-1]][:8]:
        first, second = np.flatnonzero(hashes == twice)[:2].tolist()
        if np.array_equal(values[first : first + length], values[second : second + length]):
            return first, second
    return None


def recall(table: np.ndarray, octets: np.ndarray, start: int, places: np.ndarray) -> tuple[int, int] | None:
    """Puts the stretches at `places` into a hash table in turn, until one finds its equal there. Gives both places.

    A row of `table` holds a stretch's place in the stream plus one, and then its 64-bit words. `octets` begin at byte
    `start` of the stream.
    """
    words, row = table.shape[1] - 1, f"V{table.strides[0]}"
    stretches: np.ndarray = np.ndarray(len(octets) - 8 * words + 1, f"V{8 * words}", octets, strides=(1,))
    rows = np.column_stack(((places + start + 1).view(np.uint64), stretches[places].view("<u8").reshape(-1, words)))
    mixed = (rows[:, 1:] ^ rows[:, 1:] >> 32) @ np.cumprod(np.full(words, MIXER))[::-1]
    slots = ((mixed >> 32) * len(table) >> 32).view(np.int64)
    # Each meets the one that last took its slot, be that in the table or earlier among these.
    slots, order = np.divmod(np.sort(slots * len(slots) + np.arange(len(slots))), len(slots))
    rows, earlier, follows = rows.take(order, axis=0), table.take(slots, axis=0), np.diff(slots, prepend=-1) == 0
    earlier[follows] = rows[:-1][follows[1:]]
    alike = np.flatnonzero((earlier[:, 1] == rows[:, 1]) & (earlier[:, 0] > 0))
    if len(alike := alike[(earlier[alike, 1:] == rows[alike, 1:]).all(axis=1)]):
        at = alike[rows[alike, 0].argmin()]
        return int(earlier[at, 0]) - 1, int(rows[at, 0]) - 1
    stays = ~np.roll(follows, -1)
    table.view(row).ravel()[slots[stays]] = rows.view(row).ravel()[stays]
    return None
