"""The inner loops of the guard."""

from contextlib import ExitStack

from llvmlite import ir

from qrex.model.repeats import MIXER
from qrex.model.sieve import CONFIRMATIONS, MARK_SHIFTS
from qrex.software.native.code import WORD, Code, Value, Variable, words

_SHORT = ir.IntType(16)


def _scan(module: ir.Module) -> None:
    """Emits the native form of `SampleLoops.scan`, which takes 64 bytes at a time. The last 64 overlap those before.

    It stores the clear bytes at `target` and the landmarks after them, and returns their count. If they need more than
    `room`, as in data that is far from random, it returns −1.
    """
    code = Code(module, "scan", 6)
    source, size, landmark, distance, target, room = code.arguments
    found, clear, octets = Variable(code.word(0)), Variable(size), ir.VectorType(ir.IntType(8), 64)

    def examine(at: Value, echo_at: Value, skipped: Value) -> None:
        own, sixth, eighth = ((source + at + ahead).load(octets) for ahead in (0, 6, 8))
        picked = (own ^ landmark.converted("trunc", ir.IntType(8)) | (sixth ^ eighth) & 7).compared("==", 0)
        left = Variable(picked.converted("bitcast", WORD) >> skipped << skipped)
        with code.loop_while(lambda: left.get().compared("!=", 0)):
            lowest = code.intrinsic("llvm.cttz.i64", WORD, left.get(), code.constant(1, ir.IntType(1)))
            with code.only_if(found.get().compared(">=", room)):
                code.finish(-1)
            found.set(found.get() + 1)
            (target + found.get() * 8).store(at + lowest)
            left.set(left.get() & left.get() - 1)
        # However they lie, 32 equal bytes hold two neighbouring words of one vector.
        now, later = ((source + echo_at + ahead).load(words(8)) for ahead in (0, distance))
        equal = now.compared("==", later).converted("bitcast", ir.IntType(8))
        with code.only_if((equal & equal >> 1).compared("!=", 0)):
            clear.set(clear.get().least(echo_at - 32).most(0))

    last, last_echo = size - 8 - 64, size - distance - 64
    with code.loop(0, last + 1, 64) as at:
        examine(at, at.least(last_echo), code.word(0))
    with code.only_if((last & 63).compared("!=", 0)):
        examine(last, last_echo, code.word(64) - (last & 63))
    target.store(clear.get())
    code.finish(found.get())


def _recall(module: ir.Module) -> None:
    """Emits the native form of `recall`.

    It returns the index of the repeat, and leaves the first copy's place at that index of `rows`. The table is larger
    than the cache, so a first pass finds every row and asks for it.
    """
    code = Code(module, "recall", 8)
    table, slots, width, source, start, places, count, rows = code.arguments
    with code.loop(0, count * 8, 8) as at:
        stretch, mixed = source + (places + at).load(), Variable(code.word(0))
        with code.loop(stretch, stretch + width * 8 - 8, 8) as word:
            mixed.set((mixed.get() + (word.load() ^ word.load() >> 32)) * int(MIXER))
        (rows + at).store(row := table + ((mixed.get() >> 32) * slots >> 32) * width * 8)
        row.prefetch()
        (row + width * 8 - 1).prefetch()
    with code.loop(0, count * 8, 8) as at:
        place, row, difference = (places + at).load(), (rows + at).load(), Variable(code.word(0))
        with code.loop(8, width * 8, 8) as offset:
            word = (source + place + offset - 8).load()
            difference.set(difference.get() | word ^ (row + offset).load())
            (row + offset).store(word)
        with code.only_if(difference.get().compared("==", 0) & row.load().compared("!=", 0)):
            (rows + at).store(row.load() - 1)
            code.finish(at >> 3)
        row.store(start + place + 1)
    code.finish(count)


def _sift(module: ir.Module, bits: int) -> None:
    """Emits the native form of `Sieve.sift`. `origin` is the address that the stream's first byte would have.

    A period's last probe is an anchor too. It is a suspect if it ends a streak of anchors that the filter held already.
    Probes and anchors each take two passes, of which the first asks for their words of the filter.
    """
    code = Code(module, "sift", 13)
    origin, start, stop, first_period, word_count, spacing, step, period, *tables = code.arguments
    table, shift, stored, capacity, target = tables
    word_bytes, found = 7 if bits % 8 else 8, Variable(code.word(0))

    def fingerprint(place: Value) -> Value:
        address, offset = origin + (place * bits >> 3), place * bits & 7

        def mixed(value: Value, at: Value) -> Value:
            value ^= at.load() >> offset & 256**word_bytes - 1
            return (value ^ value >> 32) * int(MIXER)

        value = Variable(mixed(code.word(0), address))
        with code.loop(1, word_count) as word:
            value.set(mixed(value.get(), address + word * word_bytes))
        return value.get()

    def marks(value: Value) -> tuple[Value, Value]:
        first, second, third = (code.word(1) << (value >> at & 31) for at in MARK_SHIFTS)
        return table + (value >> shift) * 8, first | second | third

    def holds(slot: Value, mark: Value) -> Value:
        return (slot.load() & mark).compared("==", mark) | (slot.load() >> 32 & mark).compared("==", mark)

    def advance(index: Variable) -> Value:
        now = index.get()
        index.set((now + 1).where((now + 1).compared("<", capacity), 0))
        return now

    def suspect(place: Value) -> None:
        (target + found.get() * 8).store(place)
        found.set(found.get() + 1)

    anchor = Variable((start + spacing - 1) // spacing * spacing)
    index, streak = Variable(anchor.get() // spacing % capacity), Variable(code.word(CONFIRMATIONS))
    with code.loop(first_period, stop, period) as begin:
        first_probe = (begin + 1).most(start).most(step * (CONFIRMATIONS - 1))
        with code.loop(first_probe, stop.least(begin + spacing)) as probe:
            marks(fingerprint(probe))[0].prefetch()
        with code.loop(first_probe, stop.least(begin + spacing)) as probe, ExitStack() as conditions:
            for back in range(CONFIRMATIONS):
                conditions.enter_context(code.only_if(holds(*marks(fingerprint(probe - step * back)))))
            suspect(probe)
        first_index, end = Variable(index.get()), stop.least(begin + period + 1)
        with code.loop(anchor.get(), end, spacing) as place:
            (stored + advance(index) * 8).store(value := fingerprint(place))
            marks(value)[0].prefetch()
        with code.loop(anchor.get(), end, spacing) as place:
            slot, mark = marks((stored + advance(first_index) * 8).load())
            streak.set((streak.get() + 1).where(holds(slot, mark), 0))
            slot.store(slot.load() | mark)
            is_probe = place.compared("==", begin + spacing) & place.compared(">=", first_probe)
            with code.only_if(is_probe & streak.get().compared(">=", CONFIRMATIONS)):
                suspect(place)
            anchor.set(place + spacing)
    code.finish(found.get())


def _most_common(module: ir.Module) -> None:
    """Emits the native form of `SampleLoops.most_common`."""
    code = Code(module, "most_common", 3)
    source, count, tallies = code.arguments
    most = Variable(code.word(0))
    with code.loop(source, source + count * 2, 2) as place:
        tally = tallies + place.load(_SHORT).converted("zext", WORD) * 2
        tally.store(now := tally.load(_SHORT) + 1)
        most.set(now.converted("zext", WORD).most(most.get()))
    code.finish(most.get())


def emit_guard_loops(module: ir.Module, sample_bits: int) -> None:
    for emit in (_scan, _recall, _most_common):
        emit(module)
    _sift(module, sample_bits)
