"""Files that come with a companion or in records, and vendors' details."""

import gzip
import io
import json
import struct
import tarfile
from contextlib import nullcontext
from pathlib import Path

import h5py
import instrument_files as made
import nptdms
import numpy as np
import pytest

from qrex import QrexError, QrexWarning, read_capture
from qrex.formats import shapes

pytestmark = pytest.mark.filterwarnings("ignore::qrex.QrexWarning")
CODES = np.random.default_rng(0).normal(0, 20, (3000, 2)).round().astype(int)
ONE = CODES[:, 0]


@pytest.fixture(autouse=True)
def in_an_empty_folder(qrex):
    pass


def read(name, data=None, **options):
    if data is not None:
        Path(name).write_bytes(data)
    return read_capture(name, **{"sample_bits": 8} | options)


def joins(codes):
    return codes.findings.joins(len(codes)).tolist()


@pytest.mark.parametrize("kind", [0, 1, 4, 6])
@pytest.mark.parametrize("name", ["run.Wfm.bin", "run.bin"])
def test_rohde_and_schwarz_by_either_name(kind, name):
    Path("run.Wfm.bin").write_bytes(made.rohde(CODES, kind))
    Path("run.bin").write_bytes(made.rohde_xml(CODES, kind))
    assert np.array_equal(read(name, channels=2), CODES[38:-32])
    assert np.array_equal(read(name, column=2), CODES[38:-32, 1])


@pytest.mark.parametrize(
    ("xml", "cause"),
    [
        (None, "Rohde & Schwarz .Wfm.bin.*--skip-bytes 8"),
        (made.rohde_xml(CODES[:, :1], 0), "does not match"),
        (made.rohde_xml(CODES, 0).replace(b"MODE_SAMPLE", b"MODE_HIGH_RES"), "plain sample mode"),
        (made.rohde_xml(CODES, 0)[:-9], "damaged"),
    ],
    ids=["alone", "another's", "high resolution", "cut"],
)
def test_rohde_and_schwarz_without_a_fitting_description(xml, cause):
    if xml:
        Path("run.bin").write_bytes(xml)
    with pytest.raises(QrexError, match=cause):
        read("run.Wfm.bin", made.rohde(CODES, 0), channels=2)
    assert np.array_equal(read("run.Wfm.bin", channels=2, skip_bytes=8, format="i8"), CODES)


def test_rohde_and_schwarz_under_any_name_and_packing():
    for name, data in {"x.dat": made.rohde(CODES, 0), "x.gz": gzip.compress(made.rohde(CODES, 0))}.items():
        with pytest.raises(QrexError, match="Rohde"):
            read(name, data)


@pytest.mark.parametrize(("version", "word"), [(1, "u1"), (2, "u1"), (2, "<u2"), (3, ">u2"), (4, "<u2")])
def test_siglent(version, word):
    data = made.siglent((CODES + 128).astype(word), version)
    assert np.array_equal(read("s.bin", data, column="CH3"), CODES[:, 1] + 128)
    assert np.array_equal(read("s.bin", channels=2, column="CH1,CH3"), CODES + 128)
    with pytest.raises(QrexError, match="Siglent .bin file is cut short"):
        read("s.bin", data[:-1], column=1)


@pytest.mark.parametrize(
    "command", [b":CURVE ", b"C1:WF DAT2,", b"0,0,3000,1e-9;", b"WAV:DATA?\r\n", b':ID "CH1, 2V";:DATA ']
)
def test_a_reply_with_its_command_in_front(command):
    replies = (command + made.block(half.astype("i1").tobytes()) + b"\n" for half in np.split(ONE, 2))
    assert np.array_equal(read("reply", b"".join(replies), format="i8"), ONE)


def test_a_title_with_a_number_sign_is_no_reply():
    assert np.array_equal(read("t.csv", b"Run #412345\n" + "\n".join(map(str, ONE)).encode()), ONE)


def sigmf(datatype="ci16_le", captures=(), **more):
    described = {"global": {"core:datatype": datatype} | {f"core:{name}": value for name, value in more.items()}}
    return json.dumps(
        described | {"captures": [{f"core:{key}": n for key, n in own.items()} for own in captures]}
    ).encode()


@pytest.mark.parametrize(
    ("datatype", "word", "count"), [("ci16_le", "<i2", 1), ("ri8", "i1", 2), ("cf32_be", ">f4", 1)]
)
@pytest.mark.parametrize("name", ["r.sigmf-meta", "r.sigmf-data", "r.sigmf"])
def test_sigmf_by_any_of_its_names(datatype, word, count, name):
    Path("r.sigmf-meta").write_bytes(sigmf(datatype, num_channels=count))
    CODES.astype(word).tofile("r.sigmf-data")
    with tarfile.open("r.sigmf", "w") as archive:
        archive.add("r.sigmf-meta", "r/r.sigmf-meta"), archive.add("r.sigmf-data", "r/r.sigmf-data")
    assert np.array_equal(read(name, channels=2), CODES)


@pytest.mark.parametrize("name", ["r.sigmf-meta", "r.dat"])
def test_sigmf_s_headers_and_footer_are_left_out(name, qrex):
    words, captures = (
        ONE.astype("<i2"),
        [{"sample_start": 0, "header_bytes": 3}, {"sample_start": 1000, "header_bytes": 5}],
    )
    Path("r.sigmf-meta").write_bytes(sigmf("ri16_le", captures, dataset="r.dat", trailing_bytes=4))
    Path("r.dat").write_bytes(b"one" + words[:1000].tobytes() + b"three" + words[1000:].tobytes() + b"done")
    assert (read(name).tolist(), joins(read(name, format="i16le"))) == (ONE.tolist(), [1000])
    assert "leave out --format" in qrex(f"convert {name} --format i16be").err
    assert "would overwrite" in qrex("convert r.sigmf-meta --to i16le -o r.dat").err


@pytest.mark.parametrize("meta", [b"{", b"[]", sigmf("ci17"), sigmf(num_channels=7), sigmf(trailing_bytes="x"), None])
def test_a_sigmf_description_that_does_not_fit(meta):
    if meta:
        Path("r.sigmf-meta").write_bytes(meta)
    with pytest.raises(QrexError, match="SigMF"):
        read("r.sigmf-data", CODES.astype("<i2").tobytes(), channels=2)


@pytest.mark.parametrize(("separator", "point", "timed"), [("\t", ".", False), ("\t", ",", True), (",", ".", True)])
def test_labview_s_segments(separator, point, timed):
    data = made.labview(0.0048828125 * CODES, separator, point, timed)
    found = read("m.lvm", data, column="Voltage_1")
    assert (found.tolist(), joins(found)) == (CODES[:, 1].tolist(), [1000, 2000])
    assert np.array_equal(read("m.lvm", channels=2), CODES)
    with pytest.raises(QrexError, match="different channels"):
        read("m.lvm", data.replace(b"Voltage_0", b"Current", 1), column="Voltage_1")


@pytest.mark.parametrize("kind", ["npy", "by columns", "npz", "mat", "hdf5", "mat 7.3"])
def test_records_are_read_one_after_another(kind, monkeypatch):
    monkeypatch.setattr(shapes, "_PIECE_VALUES", 500)
    records = CODES.reshape(75, 80).astype("i2")
    with h5py.File(recent := io.BytesIO(), "w") as root:
        root.create_dataset("adc", data=records.T).attrs["MATLAB_class"] = b"int16"
    data = {
        "npy": made.saved(np.save, records),
        "by columns": made.saved(np.save, np.asfortranarray(records)),
        "npz": made.saved(np.savez, adc=records),
        "mat": made.matlab(adc=records),
        "hdf5": made.hdf5(adc=records),
        "mat 7.3": recent.getvalue(),
    }
    found = read("r", data[kind])
    assert (found.tolist(), joins(found)) == (records.ravel().tolist(), list(range(80, 6000, 80)))
    assert (joins(found[100:300]), joins(found[299:99:-2])) == ([60, 140], [30, 70])


@pytest.mark.parametrize("axes", [(0, 1, 2), (0, 2, 1), (2, 0, 1)])
@pytest.mark.parametrize("order", "CF")
def test_records_of_several_channels(axes, order):
    np.save("r", np.array(CODES.reshape(30, 100, 2).transpose(axes), order=order))
    assert np.array_equal(read("r.npy", channels=2), CODES)


def test_a_few_records_could_be_channels():
    np.save("r", ONE.reshape(10, 300))
    with pytest.raises(QrexError, match=r"10 channels.*\(records, 1, samples\)"):
        read("r.npy")
    np.save("r", ONE.reshape(10, 1, 300))
    assert (read("r.npy").tolist(), len(joins(read("r.npy")))) == (ONE.tolist(), 9)


@pytest.mark.parametrize(
    "write", [lambda iq: made.saved(np.savez, iq=iq), lambda iq: made.hdf5(iq=iq), lambda iq: made.saved(np.save, iq)]
)
def test_complex_numbers_are_two_channels(write):
    data = write((CODES @ [1, 1j]).astype(">c8"))
    assert np.array_equal(read("iq", data, channels=2), CODES)
    assert np.array_equal(read("iq", column=2), CODES[:, 1])


def test_channels_with_blank_labels_stay_apart():
    data = made.keysight(0.004 * ONE, 0.0031 * CODES[:, 1]).replace(b"CH1", bytes(3)).replace(b"CH2", bytes(3))
    assert [read("r.bin", data, column=at).tolist() for at in (1, 2)] == CODES.T.tolist()
    with pytest.raises(QrexError, match="2 arrays"):
        read("r.bin")


def test_tektronix_s_bytes():
    assert np.array_equal(read("t.wfm", made.wfm(ONE + 128, "u1", 6)), ONE + 128)
    assert np.array_equal(read("t.wfm", made.wfm(ONE, "i1", 7)), ONE)
    with pytest.raises(QrexError, match="damaged"):
        read("t.wfm", made.wfm(ONE, "i1", 8))


def test_lecroy_s_first_template():
    found = read("t.trc", made.first_lecroy(ONE * 256 + 3, segments=3))
    assert (found.tolist(), joins(found)) == (ONE.tolist(), [1000, 2000])
    with pytest.raises(QrexError, match="accumulated"):
        read("t.trc", made.first_lecroy(ONE, processing=8))


@pytest.mark.parametrize(
    "mode", ["Acquisition Mode,HiRes", "Acq Type;High Resolution", "# acquire mode: HRES", "Mode,Hi Res"]
)
def test_high_resolution_is_processed_data(mode):
    rows = "".join(f"{at},{code}\n" for at, code in enumerate(ONE))
    with pytest.raises(QrexError, match="plain sample mode"):
        read("t.csv", f"{mode}\nTIME,CH1\n{rows}".encode(), column=2)
    with pytest.raises(QrexError, match="plain sample mode"):
        read("t.isf", made.isf(ONE).replace(b"PT_FMT", b'WFID "Ch1, 10000 points, Hi Res mode";PT_FMT'))


@pytest.mark.parametrize("interleaved", [False, True])
def test_tdms_in_one_segment(interleaved):
    with nptdms.TdmsWriter(file := io.BytesIO()) as writer:
        writer.write_segment(
            [nptdms.ChannelObject("run", name, own.astype("i2")) for name, own in zip("ab", CODES.T, strict=True)]
        )
    data = bytearray(file.getvalue())
    if interleaved:
        data[4] |= 1 << 5
        data[-4 * len(CODES) :] = CODES.astype("<i2").tobytes()
    assert np.array_equal(read("t.tdms", data, column="b"), CODES[:, 1])


@pytest.mark.parametrize(
    ("start", "what"),
    [
        (b"II*\0\x08\0\0\0", "picture"),
        (b"BM" + struct.pack("<IIII", 9054, 0, 54, 40), "picture"),
        (b"P5\n# camera\n80 60\n255\n", "picture"),
        (b"PQTTTR\0\0", "PicoQuant PTU"),
    ],
)
def test_what_is_no_capture_is_named(start, what):
    with pytest.raises(QrexError, match=what):
        read("x.bin", start + ONE.astype("i1").tobytes())
    assert np.array_equal(read("x.bin", skip_bytes=len(start), format="i8"), ONE)


def table(head, row):
    return (
        head + "".join(row.format(at * 5e-10 - 2e-7, *own) + "\n" for at, own in enumerate(CODES.tolist()))
    ).encode()


def test_time_is_never_samples():
    Path("t.csv").write_bytes(table("x-axis,1,2\nsecond,Volt,Volt\n", "{:.6E},{},{}"))
    with pytest.raises(QrexError, match="time.*1 is also a heading, that of --column 2"):
        read("t.csv", column=1)
    with pytest.warns(QrexWarning, match="2 is also a heading"):
        assert np.array_equal(read("t.csv", column=2), ONE)
    with pytest.raises(QrexError, match=r"time.*--column: 2 \(v\)"):
        read("t.csv", table("t,v\n", "{:.2e},{}"), channels=2)


@pytest.mark.parametrize(
    "head", ["Model,Scope 4,Firmware 1.2\nUnits,s,\nTIME,CH1,CH2\n", "a,b,c\nTIME,CH1,CH2\n(s),(V),(V)\n"]
)
def test_the_columns_are_listed_by_their_headings(head):
    with pytest.raises(QrexError, match=r"1 \(TIME\), 2 \(CH1\), 3 \(CH2\)"):
        read("t.csv", table(head, "{:.6E},{},{}"))


@pytest.mark.parametrize("options", [{}, {"format": "csv"}])
@pytest.mark.parametrize("bits", [4, 8, 24])
def test_a_column_in_binary_is_advised_its_radix(bits, options):
    data = "".join(f"{code % 2**bits:0{bits}b}\n" for code in ONE).encode()
    with pytest.raises(QrexError, match="--radix bin") as refusal:
        read("t.txt", data, sample_bits=bits, **options)
    assert "--format bits" not in str(refusal.value)
    assert np.array_equal(read("t.txt", sample_bits=bits, radix="bin", **options), ONE % 2**bits)


@pytest.mark.parametrize(("start", "end"), [("short adc[3000] = {\n", "};"), ("[", "]")])
def test_a_program_s_list_is_no_table(start, end):
    text = start + ",\n".join(", ".join(map(str, row)) for row in ONE.reshape(-1, 8)) + end
    with pytest.raises(QrexError, match="list in brac") as refusal:
        read("t.h", text.encode())
    assert "--column" not in str(refusal.value)


@pytest.mark.parametrize(
    ("row", "options"),
    [
        ("{sign} {size}", {}),
        ("{sign}\t{size}", {}),
        ("{sign},{size}", {}),
        ("{size} {sign}", {}),
        ("{at} {sign} {size}", {"column": 3}),
        ("{minus};{size}", {}),
        ("- {size}", {}),
    ],
)
def test_a_sign_that_stands_apart_is_refused(row, options):
    signs = ({"sign": "+-"[int(code < 0)], "minus": "-" * int(code < 0)} for code in ONE)
    text = "\n".join(row.format(at=at, size=abs(ONE[at]), **sign) for at, sign in enumerate(signs))
    with pytest.raises(QrexError, match="sign stands apart"):
        read("t.txt", text.encode(), **options)


def test_a_column_of_dashes_is_no_sign():
    assert np.array_equal(read("t.csv", "\n".join(f"-,{code},-" for code in ONE).encode()), ONE)


def test_a_lecroy_table_s_segments_are_records():
    titles = "LECROYWR104Xi,5,Waveform\nSegments,3,SegmentSize,1000\nSegment,TrigTime,TimeSinceSegment1\n#1,today,0\n"
    rows = "\n".join(f"{at % 1000}e-9,{code}" for at, code in enumerate(ONE))
    found = read("C1.csv", f"{titles}Time,Ampl\n{rows}".encode(), column="Ampl")
    assert (found.tolist(), joins(found)) == (ONE.tolist(), [1000, 2000])


@pytest.mark.parametrize(
    ("mode", "interval", "levels", "is_raw"),
    [
        ("INTERPOLATED_TIME", 2.5e-11, 253, False),
        ("INTERPOLATED_TIME", 5e-11, 64768, False),
        ("INTERPOLATED_TIME", 5e-11, 253, True),
        ("INTERPOLATED_TIME", 1.25e-6, 253, True),
        ("REALTIME", 2.5e-11, 253, True),
    ],
)
def test_rohde_and_schwarz_interpolate_only_above_their_converter_s_rate(mode, interval, levels, is_raw):
    settings = {
        "EnhancementMode": f"eRS_ENHANCEMENT_MODE_{mode}",
        "Resolution": interval,
        "NofQuantisationLevels": levels,
    }
    added = "".join(f'<Prop Name="{name}" Value="{value}"/>' for name, value in settings.items())
    Path("run.bin").write_bytes(made.rohde_xml(CODES, 0).replace(b"<Group>", f"<Group>{added}".encode()))
    with nullcontext() if is_raw else pytest.raises(QrexError, match="was interpolated"):
        assert np.array_equal(read("run.Wfm.bin", made.rohde(CODES, 0), channels=2), CODES[38:-32])


@pytest.mark.parametrize(("version", "flags", "points"), [(1, 0, 0xF4), (3, 4, 0x1E8), (4, 8, 0x1EC)])
@pytest.mark.parametrize("has_analog_rate", [True, False])
def test_a_siglent_file_of_logic_channels_alone(version, flags, points, has_analog_rate):
    data = bytearray(made.siglent((CODES + 128).astype("u1"), version))
    struct.pack_into("<4I", data, flags, 0, 0, 0, 0)
    struct.pack_into("<IdI", data, points, 0, has_analog_rate, 11)
    struct.pack_into("<IdI", data, points + (20 if version == 1 else 44), 48_000, 500, 10)
    for options in ({}, {"format": "u8"}):
        with pytest.raises(QrexError, match="Siglent"):
            read("s.bin", data, **options)


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_labview_s_headings_keep_their_letters(encoding):
    text = (
        made.labview(CODES, "\t", ",", True)
        .decode()
        .replace("Voltage_0", "Stärke µV")
        .replace("Voltage_1", "Störke µV")
    )
    assert np.array_equal(read("m.lvm", text.encode(encoding), channels=2), CODES)
    assert np.array_equal(read("m.lvm", column="Störke µV"), CODES[:, 1])
