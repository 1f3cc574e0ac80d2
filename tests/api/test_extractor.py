"""`Extractor`: what it takes for data, its guard, and copies of it."""

import array
import copy
import dataclasses
import multiprocessing
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from instrument_files import lecroy

from qrex import CheckFailed, Design, Extractor, QrexError, QrexWarning, assess, extract, fit, read_capture
from qrex.design.seeds import public_seed
from qrex.model.bits import from_samples, pack, unpack
from qrex.model.golden import BlockExtractor
from qrex.software import catalog

SEED, NOISE = public_seed("seed", 40_000), public_seed("noise", 8 * 30_000)
CODES = np.frombuffer(NOISE, np.uint8)
BYTES, TWELVE = Design(sample_bits=8, min_entropy=6), Design(sample_bits=12, min_entropy=6)
pytestmark = pytest.mark.filterwarnings("error::qrex.QrexWarning", "ignore:--health sees a source that is stuck")


@pytest.mark.parametrize(
    "data",
    [
        *(CODES.astype(kind) for kind in (np.int16, np.int64, np.float32, bool, object)),
        *(100_000, np.uint8(200), np.array(7), "text", None, CODES.tolist(), range(100)),
        array.array("i", CODES.tolist()),
        memoryview(CODES.astype(np.int64)),
        np.ma.masked_equal(CODES, 0),
    ],
    ids=lambda data: f"{type(data).__name__} {getattr(data, 'dtype', '')}",
)
def test_feed_refuses_what_is_not_packed_bytes(data):
    extractor = Extractor(TWELVE, SEED)
    with pytest.raises(QrexError, match="feed_codes"):
        extractor.feed(data)
    assert extractor.feed(NOISE) == Extractor(TWELVE, SEED).feed(NOISE)


def test_items_that_are_a_sample_wide_are_taken_by_value():
    design, words = Design(sample_bits=16, min_entropy=6, channels=2), np.frombuffer(NOISE, "<i2")
    expected = Extractor(design, SEED).feed(NOISE)
    for data in (words, words.astype(">i2"), words.view("u2"), np.repeat(words, 2)[::2], words.reshape(-1, 2), CODES):
        assert Extractor(design, SEED).feed(data) == expected != b""
    with pytest.raises(QrexError, match="a row for each channel"):
        Extractor(design, SEED).feed(words.reshape(2, -1))


@given(
    st.integers(1, 64),
    st.sampled_from(["i1", "u1", ">i2", "u2", "i4", ">u4", "i8", "u8"]),
    st.booleans(),
    st.integers(1, 90),
)
def test_codes_of_any_integer_type_are_taken_by_value(bits, kind, signed, piece):
    limits, half = np.iinfo(kind), 1 << bits - 1
    low, high = (-half, half - 1) if signed else (0, 2 * half - 1)
    codes = np.random.default_rng(bits).integers(
        max(low, limits.min), min(high, limits.max), 301, np.dtype(kind).newbyteorder("="), endpoint=True
    )
    design = Design(sample_bits=bits, matrix="11x29")
    expected = pack(BlockExtractor(design.sizes, unpack(SEED)[:39]).feed(from_samples(codes, bits)))
    extractor = Extractor(design, SEED)
    pieces = [extractor.feed_codes(codes[at : at + piece].astype(kind)) for at in range(0, len(codes), piece)]
    assert b"".join(pieces) + extractor.finish() == extract(codes.astype(kind), design, SEED) == expected


@pytest.mark.parametrize(
    ("codes", "cause"),
    [
        (CODES.astype(float), "floats"),
        (np.append(CODES, 4096), "index 30000: 4096 is out of range"),
        (np.append(CODES, -2049), "out of range"),
        (np.array([5, 65535], np.uint16), "out of range"),
        (np.array([-1, 3000]), "out of range"),
        (np.array([2**64 - 1], np.uint64), "out of range"),
        (CODES.reshape(-1, 2), "channels=2"),
        (NOISE, "packed bytes"),
        (7, "array of integer"),
        ([[1, 2], [3]], "array of integer"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_code_is_refused(codes, cause):
    for job in (Extractor(TWELVE, SEED).feed_codes, lambda codes: extract(codes, TWELVE, SEED)):
        with pytest.raises(QrexError, match=cause):
            job(codes)


def test_bytes_and_codes_do_not_meet_inside_a_sample():
    first, second = Extractor(TWELVE, SEED), Extractor(TWELVE, SEED)
    first.feed(NOISE[:4]), second.feed_codes([1, 2, 3])
    with pytest.raises(QrexError, match="inside a sample"):
        first.feed_codes([1, 2])
    with pytest.raises(QrexError, match="inside a byte"):
        second.feed(NOISE)


@pytest.mark.parametrize(
    ("design", "data", "finding"),
    [(BYTES, bytes(5000), "stuck"), (BYTES, NOISE + SEED, "independent of the source")],
    ids=["stuck", "its seed"],
)
def test_the_guard_raises_warns_or_does_not_look(design, data, finding):
    unguarded = Extractor(design, SEED, guard=False).feed(data + NOISE[::-1])
    extractor = Extractor(design, SEED)
    with pytest.warns(QrexWarning, match=finding):
        output = extractor.feed(data)
    assert output + extractor.feed(NOISE[::-1]) == unguarded != b""
    extractor = Extractor(design, SEED, guard=True)
    for chunk in (data, NOISE[::-1]):
        with pytest.raises(QrexError, match=finding):
            extractor.feed(chunk)


def test_an_assumed_source_raises_or_warns():
    design = BYTES.replace(assumed_source="simulated")
    with pytest.raises(QrexError, match="was assumed"):
        Extractor(design, SEED, guard=True)
    with pytest.warns(QrexWarning, match="was assumed"):
        Extractor(design, SEED)


def test_a_spent_budget_and_an_alarm_do_not_pass_unseen():
    with pytest.warns(QrexWarning, match="needs a new seed"):
        extract(CODES, BYTES.replace(samples=1000), SEED)
    with pytest.raises(CheckFailed, match="repetition") as failure:
        extract(np.append(CODES, [9] * 14), BYTES.replace(health=True), SEED)
    assert extract(CODES, BYTES, SEED).startswith(failure.value.result[:-100]) and len(failure.value.result) > 1000


def _in_a_child(job):
    def run(pipe):
        try:
            pipe.send(job())
        except (QrexError, QrexWarning) as error:
            pipe.send(str(error))

    ours, theirs = multiprocessing.Pipe()
    child = multiprocessing.get_context("fork").Process(target=run, args=(theirs,))
    child.start()
    answer = ours.recv()
    child.join()
    return answer


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    ("design", "start"),
    [
        (BYTES, lambda extractor: extractor.feed(NOISE[:7])),
        (BYTES.replace(health=True), lambda extractor: extractor.feed(NOISE[: BYTES.columns])),
        (TWELVE, lambda extractor: extractor.feed_codes([5])),
        (Design(sample_bits=4, min_entropy=3, decimate=2), lambda extractor: extractor.feed(NOISE[:1])),
    ],
    ids=["part of a block", "start-up output", "part of a byte", "decimated bits"],
)
def test_a_forked_child_cannot_output_what_its_parent_holds(design, start):
    extractor = Extractor(design, SEED)
    assert _in_a_child(lambda: extractor.feed(NOISE)) == Extractor(design, SEED).feed(NOISE)
    start(extractor)
    for job in (
        extractor.finish,
        lambda: extractor.feed_codes(CODES % 8),
        lambda: copy.deepcopy(extractor).feed(NOISE),
    ):
        assert "another process" in _in_a_child(job)
    extractor.finish()


@pytest.mark.parametrize("native", [True, False])
@pytest.mark.parametrize("options", [{"health": True, "decimate": 2}, {"extractor": "neq"}])
def test_a_copy_goes_on_by_itself(options, native, monkeypatch):
    if not native:
        monkeypatch.setattr(catalog, "runnable", lambda: ([], "none"))
    first = Extractor(TWELVE.replace(**options), SEED)
    first.feed(NOISE[:777])
    twins = [copy.deepcopy(first), copy.copy(first)]
    with pytest.warns(QrexWarning, match="pickled.*budget.*alarm"):
        twins.append(pickle.loads(pickle.dumps(first)))
    expected = first.feed(NOISE[777:]) + first.finish()
    del first
    assert all(twin.feed(NOISE[777:]) + twin.finish() == expected != b"" for twin in twins)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_two_children_that_share_one_budget_are_warned():
    extractor = Extractor(BYTES, SEED)
    assert isinstance(_in_a_child(lambda: extractor.feed(NOISE)), bytes)
    assert "budget" in _in_a_child(lambda: extractor.feed(NOISE))


def test_finish_raises_the_guard_s_finding_and_keeps_what_had_passed():
    design = Design(sample_bits=8, min_entropy=5, noise_power="800:1000", noise_samples=65536)
    codes = np.random.default_rng(0).normal(0, 30, 560_000).round().clip(-128, 127).astype(np.int8)
    honest = extract(codes, design, SEED)
    codes[-600:-300] = 7
    extractor = Extractor(design, SEED, guard=True)
    early = extractor.feed_codes(codes)
    with pytest.raises(CheckFailed, match="stuck") as failure:
        extractor.finish()
    assert honest.startswith(early + failure.value.result) and len(failure.value.result) > 100_000
    assert "stuck" in extractor.alarm


def test_a_last_chunk_that_ends_inside_a_byte_raises_too():
    data = np.random.default_rng(0).bytes(600_000) + bytes(1000)
    with pytest.raises(CheckFailed, match="stuck") as failure:
        Extractor(BYTES, SEED, guard=True).feed(data, 8 * len(data) - 3)
    assert len(failure.value.result) > 100_000


def test_input_that_yields_nothing_is_no_success():
    with pytest.raises(CheckFailed, match="shorter than one block"):
        extract(CODES[:20], BYTES, SEED)
    with pytest.raises(CheckFailed, match="do not fill a byte"):
        extract(CODES[:1], Design(sample_bits=8, matrix="3x8"), SEED)
    with pytest.raises(CheckFailed, match="shorter than one block"):
        Extractor(BYTES, SEED, guard=True).finish()


@pytest.mark.parametrize("guard", [True, None, False])
def test_a_design_that_fit_would_change_keeps_its_bits_and_draws_a_warning(guard):
    design = BYTES.replace(sample_rate="100M", lifetime="1y")
    with pytest.warns(QrexWarning, match="qrex.fit"):
        extractor = Extractor(design, SEED, guard=guard)
    model = BlockExtractor(design.sizes, unpack(SEED)[: design.seed_bits])
    assert extractor.feed(NOISE) + extractor.finish() == pack(model.feed(unpack(NOISE)))
    fitted = Extractor(fit(design), SEED, guard=guard)
    assert fitted.feed(NOISE) + fitted.finish() == extract(CODES, design, SEED)


def test_a_matrix_that_breaks_the_design_s_epsilon():
    design = BYTES.replace(matrix=(370, 496), epsilon="2^-40")
    with pytest.raises(QrexError, match="only within"):
        Extractor(design, SEED, guard=True)
    with pytest.warns(QrexWarning, match="would refuse.*only within"):
        assert Extractor(design, SEED).feed(NOISE)


def test_a_header_and_a_seed_from_the_array_s_own_bytes_are_refused_as_by_extract(tmp_path):
    (tmp_path / "run.trc").write_bytes(lecroy(CODES.astype(int) << 4, resolution=4))
    with pytest.raises(QrexError, match="4-bit ADC"):
        with pytest.warns(QrexWarning, match="4-bit ADC"):
            codes = read_capture(tmp_path / "run.trc", sample_bits=12, align="right")
        Extractor(TWELVE, SEED, guard=True).feed_codes(codes)
    words = np.frombuffer(NOISE, "<u8") >> 1
    with pytest.raises(QrexError, match="seed is the capture"):
        Extractor(Design(sample_bits=63, min_entropy=50), words.tobytes(), guard=True).feed_codes(words)


@pytest.mark.parametrize("form", [np.uint8, np.int64, bool, float, list])
@pytest.mark.parametrize("design", [BYTES, Design(sample_bits=8, matrix=(32, 128))])
def test_a_seed_of_zeros_and_ones_is_taken_as_bits(design, form):
    bits = unpack(SEED)[: design.seed_bits]
    seed = bits.tolist() if form is list else bits.astype(form)
    assert (
        extract(CODES, design, seed)
        == extract(CODES, design, SEED)
        == extract(CODES, design, np.frombuffer(SEED, "u1"))
    )
    with pytest.raises(QrexError, match="too short"):
        extract(CODES, design, seed[:-1])


@pytest.mark.parametrize("last", [1, 3, 4, 5, 64])
@pytest.mark.parametrize("by_rows", [True, False])
def test_pieces_keep_the_first_one_s_orientation(last, by_rows):
    design, frames = BYTES.replace(channels=4, min_entropy=6, block_samples=64), CODES[: 4 * 4112].reshape(-1, 4)
    pieces = [piece.T if by_rows else piece for piece in np.split(frames, [len(frames) - last])]
    assert extract(iter(pieces), design, SEED) == extract(frames, design, SEED)


def test_short_records_follow_long_ones_and_a_square_first_piece_is_not_guessed_at():
    records = CODES.reshape(-1, 100)
    assert extract(iter(np.split(records, [270])), BYTES, SEED) == extract(CODES, BYTES, SEED)
    rows = CODES.reshape(4, -1)
    with pytest.raises(QrexError, match="another axis"):
        extract(iter(np.split(rows, [4], axis=1)), BYTES.replace(channels=4, min_entropy=6), SEED)


@pytest.mark.parametrize(
    ("call", "right"),
    [
        (lambda: Design(min_entropy=6, helth=True), "health"),
        (lambda: Design.paper(Lanes=3), "lanes"),
        (lambda: BYTES.replace(sample_bit=4), "sample_bits"),
        (lambda: dataclasses.replace(BYTES, epsilom=0.5), "epsilon"),
        (lambda: assess(CODES, CODES, penalti=1), "penalty"),
        (lambda: read_capture("any", colum=1), "column"),
    ],
)
def test_a_misspelt_option_is_offered_its_name(call, right):
    with pytest.raises(QrexError, match=f"did you mean '{right}'") as failure:
        call()
    assert isinstance(failure.value, TypeError)
