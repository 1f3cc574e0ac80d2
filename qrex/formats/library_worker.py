"""Reads a MATLAB, HDF5 or TDMS file with its library, in a process of its own; see `libraries.py`.

The file is standard input. Standard output gets one line of JSON, and then the frames' bytes.
"""

import json
import logging
import re
import sys
import warnings
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from itertools import chain
from math import prod
from typing import Any, BinaryIO

import numpy as np

from qrex.design.claims import Header, Setting
from qrex.errors import QrexError
from qrex.formats.containers import CHUNK_VALUES, Array, Record, array_record, chosen_arrays, is_numeric
from qrex.formats.format import Layout
from qrex.formats.libraries import LIBRARIES
from qrex.formats.shapes import Arrangement, Transposed
from qrex.formats.tdms_places import places_of
from qrex.model.exact import ceil_div

_MOST_MATLAB_VALUES = 1 << 24
_MOST_CHUNK_BYTES = 64 << 20
_MEMORY_ALLOWED = 768 << 20
_MATLAB_NUMBERS = re.compile(r"u?int\d+|single|double|logical")
#: The attributes, properties and variables in which Keysight's, Pico's and NI's programs store their settings.
_SETTINGS: dict[str, Callable[[float], Setting]] = {
    **dict.fromkeys(("XInc", "Tinterval"), lambda step: Setting.rate(1 / step)),
    **dict.fromkeys(("sample_rate", "SampleRate", "Fs", "fs"), Setting.rate),
    **dict.fromkeys(("YInc", "gain", *(f"NI_Scale[{n}]_Linear_Slope" for n in range(3))), Setting.gain),
    **dict.fromkeys((f"NI_Scale[{n}]_Polynomial_Coefficients[1]" for n in range(3)), Setting.gain),
}


def _state(stored: Mapping[str, Any], layout: Layout) -> None:
    for name, setting in _SETTINGS.items():
        with suppress(KeyError, TypeError, ValueError, ZeroDivisionError):
            layout.state(setting(float(np.asarray(stored[name]).item())))


def _sliced(array: Any, layout: Layout) -> Record:
    """`array` is anything that NumPy's indexing can cut."""
    if not is_numeric(array.dtype):
        raise QrexError(f"the array holds {array.dtype}; it should hold whole ADC codes, or volts")
    arranged = Arrangement.of(array.shape)
    return array_record(arranged, array.dtype, arranged.frames(array), layout)


def _matlab(file: BinaryIO, layout: Layout, facts: dict[str, Any]) -> list[Array]:
    from scipy.io import loadmat, whosmat

    def open_array(name: str, shape: tuple[int, ...]) -> Record:
        if prod(shape) > _MOST_MATLAB_VALUES:
            raise QrexError(
                f"{name} has over {_MOST_MATLAB_VALUES:,} values, and this version of MAT is read whole; save it with "
                "-v7.3"
            )
        file.seek(0)
        found = loadmat(file, variable_names=[name, *(own for own in _SETTINGS if shapes.get(own) == (1, 1))])
        _state(found, layout)
        return _sliced(found[name], layout)

    shapes = {name: shape for name, shape, kind in whosmat(file) if _MATLAB_NUMBERS.fullmatch(kind)}
    return [Array(name, shape, partial(open_array, name, shape)) for name, shape in shapes.items()]


def _hdf5(file: BinaryIO, layout: Layout, facts: dict[str, Any]) -> list[Array]:
    import h5py

    def open_dataset(dataset: Any) -> Record:
        if dataset.external or dataset.is_virtual:
            raise QrexError(f"{dataset.name} keeps its data in other files, which qrex does not follow")
        chunks = dataset.chunks and prod(map(ceil_div, dataset.shape, dataset.chunks))
        written = dataset.id.get_num_chunks() == chunks if chunks else dataset.id.get_storage_size() >= dataset.nbytes
        if not written:
            raise QrexError(f"parts of {dataset.name} were never written, and would be read as padding")
        if chunks and prod(dataset.chunks) * dataset.dtype.itemsize > _MOST_CHUNK_BYTES:
            raise QrexError(
                f"{dataset.name} is stored in chunks of over {_MOST_CHUNK_BYTES >> 20} MiB; repack it with smaller ones"
            )
        _state(ChainMap(dataset.attrs, dataset.parent.attrs, dataset.file.attrs), layout)
        # MATLAB stores its axes in reverse, which tells only where it has records.
        is_reversed = "MATLAB_class" in dataset.attrs and Arrangement.of(dataset.shape).joins
        return _sliced(Transposed(dataset) if is_reversed else dataset, layout)

    def visit(name: str, node: Any) -> None:
        # MATLAB 7.3 keeps the insides of cells under #refs#, and text as numbers.
        plain = (
            isinstance(node, h5py.Dataset) and not name.startswith("#") and node.attrs.get("MATLAB_class") != b"char"
        )
        if plain and node.shape and is_numeric(node.dtype):
            arrays.append(Array(name, node.shape, partial(open_dataset, node)))

    arrays: list[Array] = []
    facts["open"] = root = h5py.File(file, "r", rdcc_nbytes=_MOST_CHUNK_BYTES)
    root.visititems(visit)
    return arrays


def _tdms(file: BinaryIO, layout: Layout, facts: dict[str, Any]) -> list[Array]:
    from nptdms import TdmsFile

    tdms = TdmsFile.open(file)
    if tdms.file_status.incomplete_final_segment or tdms.file_status.channel_statuses:
        raise QrexError("the TDMS file is cut short")

    def by_library(channel: Any) -> Iterator[np.ndarray]:
        # Each read takes whole chunks from the file, so it follows them.
        start = 0
        for count in (len(chunk) for chunk in channel.data_chunks()):
            values, start = channel.read_data(start, count, scaled=False), start + count
            if isinstance(values, dict):
                (values,) = values.values()
            yield from (values[at : at + CHUNK_VALUES] for at in range(0, count, CHUNK_VALUES))
            del values

    def open_channel(channel: Any) -> Record:
        if (interval := channel.properties.get("wf_increment", 0)) > 0 and interval != 1:
            layout.check_header(sample_rate=1 / interval)
        _state(channel.properties, layout)
        places = places_of(tdms, channel)
        pieces = chain.from_iterable(place.values(file) for place in places) if places else by_library(channel)
        first = next(pieces)
        frames = (values[:, None] for values in chain([first], pieces))
        return array_record(Arrangement.of([len(channel)]), first.dtype, frames, layout)

    return [
        Array(f"{group.name}/{channel.name}", (len(channel),), partial(open_channel, channel))
        for group in tdms.groups()
        for channel in group.channels()
        if is_numeric(channel.dtype)
    ]


def _limit_memory() -> None:
    """So that a header which claims a huge size fails at once. Only Linux tells how much is in use."""
    with suppress(ImportError, OSError, ValueError), open("/proc/self/statm") as status:
        import resource

        limit = int(status.read().split()[0]) * resource.getpagesize() + _MEMORY_ALLOWED
        resource.setrlimit(resource.RLIMIT_AS, (limit, resource.getrlimit(resource.RLIMIT_AS)[1]))


def _send(kind: str, layout: Layout) -> None:
    facts: dict[str, Any] = {}
    headers: list[Header] = []
    layout = replace(layout, on_header=headers.append)
    import_module(LIBRARIES[kind])
    _limit_memory()
    sys.stdin.buffer.seek(0)
    arrays = {"matlab": _matlab, "hdf5": _hdf5, "tdms": _tdms}[kind](sys.stdin.buffer, layout, facts)
    container = chosen_arrays(arrays, layout)
    first = next(container.frames)
    dtype = np.dtype("u1") if first.dtype.kind == "b" else first.dtype
    header = {
        "word_bits": container.word_bits,
        "channels": container.channels,
        "dtype": dtype.str,
        "sample_rate": next((own.sample_rate for own in headers if own.sample_rate), None),
        "record": next((own.joins[0] for own in headers if own.joins), None),
        "settings": [setting for own in headers for setting in own.settings],
    }
    sys.stdout.buffer.write(json.dumps(header).encode() + b"\n")
    for frames in chain([first], container.frames):
        sys.stdout.buffer.write(frames.astype(dtype, copy=False).tobytes())
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable()
    try:
        _send(sys.argv[1], Layout(**json.loads(sys.argv[2])))
    except QrexError as error:
        sys.exit(str(error))
    except MemoryError:
        sys.exit(
            f"a piece of it takes over {_MEMORY_ALLOWED >> 20} MiB to read; it is damaged, or must be saved in "
            "smaller pieces"
        )
    except Exception as error:
        sys.exit(f"the {sys.argv[1]} library finds it damaged: {str(error)[:200] or type(error).__name__}")
