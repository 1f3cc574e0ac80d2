"""Writers of the files that instruments and libraries make, from the layouts that their makers publish."""

import io
import struct

import h5py
import nptdms
import numpy as np
import scipy.io


def saved(writer, *arguments, **options):
    writer(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def block(data):
    return b"#9%09d" % len(data) + data


def lecroy(words, order="<", resolution=12, sweeps=1):
    header = bytearray(346)
    header[:26] = b"WAVEDESC".ljust(16, b"\0") + b"LECROY_2_3"
    struct.pack_into(order + "HHI", header, 32, 1, order == "<", len(header))
    struct.pack_into(order + "I", header, 60, 2 * len(words))
    struct.pack_into(order + "4I", header, 116, len(words), len(words), 0, len(words) - 1)
    struct.pack_into(order + "2I", header, 144, 1, sweeps)
    struct.pack_into(order + "H2xf", header, 172, resolution, 1e-9)
    return block(bytes(header) + words.astype(order + "i2").tobytes())


def isf(words):
    preamble = (
        f":WFMPRE:BYT_NR 2;BIT_NR 16;ENCDG BIN;BN_FMT RI;BYT_OR MSB;NR_PT {len(words)};PT_FMT Y;XINCR 1E-9;:CURVE "
    )
    return preamble.encode() + block(words.astype(">i2").tobytes())


def wfm(words):
    curve, header = np.pad(words, 16, constant_values=77).astype("<i2").tobytes(), bytearray(838)
    header[:11] = b"\x0f\x0f:WFM#003\x05"
    struct.pack_into("<IBI", header, 11, len(header) + len(curve) + 8 - 15, 2, len(header))
    struct.pack_into("<d", header, 488, 1e-9)
    struct.pack_into("<5I", header, 818, 0, 32, len(curve) - 32, len(curve), len(curve))
    return bytes(header) + curve + bytes(8)


def keysight(*channels):
    body = b""
    for number, volts in enumerate(channels, 1):
        body += struct.pack("<IIII I 12x d 72x 16s 12x", 140, 1, 1, len(volts), 1, 1e-9, b"CH%d" % number)
        body += struct.pack("<IHHI", 12, 1, 4, 4 * len(volts)) + volts.astype("<f4").tobytes()
    return b"AG10" + struct.pack("<II", 12 + len(body), len(channels)) + body


def matlab(**arrays):
    return saved(scipy.io.savemat, arrays)


def hdf5(**arrays):
    with h5py.File(file := io.BytesIO(), "w") as root:
        for name, array in arrays.items():
            root.create_dataset(f"run/{name}", data=array, compression="gzip")
    return file.getvalue()


def tdms(**channels):
    with nptdms.TdmsWriter(file := io.BytesIO()) as writer:
        for half in range(2):
            objects = [
                nptdms.ChannelObject("run", name, np.array_split(data, 2)[half]) for name, data in channels.items()
            ]
            writer.write_segment(objects)
    return file.getvalue()


def wav_header(length, magic=b"RIFF", extra=b""):
    layout = struct.pack("<IHHIIHH", 16, 1, 1, 48000, 96000, 2, 16)
    return magic + b"\xff\xff\xff\xffWAVE" + extra + b"fmt " + layout + b"data" + struct.pack("<I", length)


def rf64(data):
    return wav_header(2**32 - 1, b"RF64", b"ds64" + struct.pack("<IQQQI", 28, 0, len(data), 0, 0)) + data
