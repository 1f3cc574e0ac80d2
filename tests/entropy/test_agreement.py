"""The captures of one measurement must state the same gain, sample rate and resolution, in whatever format."""

import io
import json
import struct
import wave
from pathlib import Path

import h5py
import instrument_files as made
import nptdms
import numpy as np
import pytest
from detectors import noise, quantized

from qrex import QrexError, assess, read_capture
from qrex.design.agreement import check_agreement

pytestmark = pytest.mark.filterwarnings("ignore::qrex.QrexWarning")
CODES = quantized(noise(0, 20, 5000), 8)


def patched(data, at, kind, *values):
    struct.pack_into(kind, data := bytearray(data), at, *values)
    return bytes(data)


def wav(rate=48_000, width=2):
    with wave.open(file := io.BytesIO(), "wb") as writer:
        writer.setparams((1, width, rate, 0, "NONE", ""))
        writer.writeframes(CODES.astype("<i4").view("u1").reshape(-1, 4)[:, :width].tobytes())
    return file.getvalue()


def rohde(**settings):
    added = "".join(f'<Prop Name="{name}" Value="{value}"/>' for name, value in settings.items())
    Path("run.bin").write_bytes(made.rohde_xml(CODES[:, None], 0).replace(b"<Group>", f"<Group>{added}".encode()))
    return made.rohde(CODES[:, None], 0)


def hdf5(**attributes):
    with h5py.File(file := io.BytesIO(), "w") as root:
        root.create_dataset("Channel 1/Data", data=CODES).parent.attrs.update(attributes)
    return file.getvalue()


def tdms(**properties):
    with nptdms.TdmsWriter(file := io.BytesIO()) as writer:
        writer.write_segment([nptdms.ChannelObject("run", "adc", CODES, properties)])
    return file.getvalue()


def table(titles, row="{code}"):
    return "\n".join([titles, *(row.format(at=at, code=code) for at, code in enumerate(CODES))]).encode()


def timed(step, heading="Time (us),Ampl"):
    return "\n".join([heading, *(f"{at * step:.7g},{code}" for at, code in enumerate(CODES))]).encode()


SIGLENT = made.siglent(np.column_stack([CODES + 128] * 2).astype("u1"), 4)
LABVIEW = made.labview(np.column_stack([CODES[:3000]] * 2), "\t", ".", False)
#: For each kind of file, the setting that it states, the file for a factor on that setting, and the column to read.
FILES = {
    "LeCroy": ("gain", lambda k: patched(made.lecroy(CODES, resolution=8)[11:], 156, "<f", k * 1e-4), None),
    "LeCroy's bits": ("resolution", lambda k: made.lecroy(CODES, resolution=8 + k), None),
    "first LeCroy": ("gain", lambda k: patched(made.first_lecroy(CODES), 120, ">f", k * 1e-4), None),
    "isf": ("gain", lambda k: made.isf(CODES).replace(b"XINCR", b"YMULT %d.0E-3;XINCR" % k), None),
    "wfm": ("gain", lambda k: patched(made.wfm(CODES), 168, "<d", k * 1e-4), None),
    "wfm's rate": ("sample rate", lambda k: patched(made.wfm(CODES), 488, "<d", k * 1e-9), None),
    "Keysight": ("sample rate", lambda k: patched(made.keysight(0.01 * CODES), 44, "<d", k * 1e-9), None),
    "Siglent": ("gain", lambda k: patched(SIGLENT, 0x18 + 2 * 40, "<dI", 50.0 * k, 7), "CH3"),
    "R&S": ("gain", lambda k: rohde(VerticalScale=0.1 * k), None),
    "WAV": ("sample rate", lambda k: wav(rate=48_000 * k), None),
    "WAV's bits": ("resolution", lambda k: wav(width=1 + k), None),
    "HDF5": ("gain", lambda k: hdf5(YInc=k * 1e-4), None),
    "TDMS": ("gain", lambda k: tdms(**{"NI_Scale[1]_Linear_Slope": k * 1e-4}), None),
    "MATLAB": ("sample rate", lambda k: made.matlab(A=CODES, Tinterval=k * 1e-9), None),
    "LabVIEW": ("sample rate", lambda k: LABVIEW.replace(b"Channels", b"Delta_X\t%dE-6\r\nChannels" % k), "Voltage_0"),
    "Tektronix's table": ("gain", lambda k: table(f"Vertical Scale,0.{k}\nTIME,CH1", "{at},{code}"), "CH1"),
    "Siglent's table": (
        "sample rate",
        lambda k: table(f"Sample Interval,CH1:{k}E-9\nSecond,Volt", "{at},{code}"),
        "Volt",
    ),
    "Rigol's table": (
        "sample rate",
        lambda k: table(f"X,CH1,Start,Increment\nSequence,Volt,0,{k}e-9", "{at},{code}"),
        2,
    ),
    "a comment": ("sample rate", lambda k: table(f"#Sample rate: {k}00MHz"), None),
    "a column of times": ("sample rate", lambda k: timed(0.008 * k), "Ampl"),
}


def stated(data, column=None):
    Path(name := "run.Wfm.bin" if Path("run.bin").exists() else "run").write_bytes(data)
    align = "right" if b"WAVEDESC" in data else None
    return name, read_capture(name, sample_bits=8, column=column, align=align).findings.headers


@pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=[pytest.mark.slow] * (kind in ("HDF5", "TDMS", "MATLAB"))) for kind in FILES]
)
def test_a_difference_is_refused_by_name(qrex, kind):
    setting, file, column = FILES[kind]
    first, other = (stated(file(factor), column) for factor in (1, 2))
    check_agreement([first, first])
    with pytest.raises(QrexError, match=f"differ in {setting}"):
        check_agreement([first, other])


def test_one_rate_in_two_units_or_formats_agrees(qrex):
    files = [
        (timed(0.001), "Ampl"),
        (timed(1e-9, "Time,Ampl"), "Ampl"),
        (made.wfm(CODES), None),
        (table("codes"), None),
    ]
    check_agreement([stated(*file) for file in files])


@pytest.mark.parametrize("odd", ["off", "half", "sine"])
def test_every_capture_of_a_measurement_is_compared(qrex, odd):
    for name in ("on", "off", "half", "sine"):
        Path(name).write_bytes(wav(rate=96_000 if name == odd else 48_000))
    run = qrex("entropy on off --sweep 0.5=half --sine sine --sample-bits 8 --json")
    assert (
        run.code == 2
        and f"sample rate: on has 48000 samples a second, and {odd} has 96000" in json.loads(run.out)["error"]
    )
    on, off, half, sine = (read_capture(name, sample_bits=8) for name in ("on", "off", "half", "sine"))
    with pytest.raises(QrexError, match="differ in sample rate"):
        assess(on, off[:4500], sweep={0.5: half}, sine=sine, sample_bits=8)
