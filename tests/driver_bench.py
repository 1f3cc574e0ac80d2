"""An exported core in Verilator, and both of its generated drivers behind the same methods."""

import ctypes
import runpy
import subprocess
from ctypes import c_char_p, c_double, c_size_t, c_uint32, c_uint64, c_void_p
from functools import partial
from pathlib import Path

import numpy as np

from qrex.files import write_files
from qrex.plan.registers import registers_of
from qrex.plan.status import interrupts_of
from qrex.sim import simulators
from qrex.toolchain.export import export

RESULTS = [
    *("", "wrong core", "short seed", "seed refused", "seed pending", "alarm again", "timed out", "long seed"),
    *("damaged", "not resumed", "known-answer test failed", "no seed", "no snapshot"),
    *("bad buffer", "buffer lost", "bus error", "alarm: ", "blank memory"),
]
_COUNTS = ("blocks", "words", "dropped_blocks")
STRICT_C = ["-std=c99", "-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror"]
_built = {}


class Bus(ctypes.Structure):
    _fields_ = [*((name, c_void_p) for name in ("context", "read", "write", "milliseconds")), ("timeout_ms", c_uint32)]


class InC:
    """The C driver, behind the Python one's methods."""

    def __init__(self, library, design, read, write, milliseconds=None):
        self._reader = ctypes.create_string_buffer(4096)
        self.library, self.design, self.registers = library, design, registers_of(design)
        self._read = ctypes.CFUNCTYPE(c_uint32, c_void_p, c_uint32)(lambda _, offset: read(offset))
        self._write = ctypes.CFUNCTYPE(None, c_void_p, c_uint32, c_uint32)(lambda _, *access: write(*access))
        functions = (
            ctypes.cast(each, c_void_p) for each in (self._read, self._write, milliseconds or library.bus_milliseconds)
        )
        self.bus = ctypes.pointer(Bus(None, *functions, 400))
        self._call("check")

    def _call(self, name, *arguments, on=None):
        result = RESULTS[getattr(self.library, f"qrex_core_{name}")(on or self.bus, *arguments)]
        if result not in ("", "not resumed"):
            raise RuntimeError(result)
        return not result

    def _names(self, register, word):
        return [name for bit, name in enumerate(self.registers[register].bits) if word >> bit & 1]

    def load_seed(self, seed):
        self._call("load_seed", c_char_p(seed), c_size_t(len(seed)))

    def known_answer_test(self, seed=None):
        return self._call("known_answer_test", c_char_p(seed), c_size_t(len(seed or b"")))

    def snapshot(self, signed=False):
        codes = np.zeros((self.design.tap, self.design.channels), np.int32)
        self._call("snapshot", c_void_p(codes.ctypes.data), signed)
        return codes

    def lock_tap(self):
        self._call("lock_tap")

    def start_reading(self, address, memory):
        self._call("start_reading", self.bus, memory, c_uint32(address), c_uint32(len(memory)), on=self._reader)

    def stop_reading(self):
        self.library.qrex_core_stop_reading(self._reader)

    def available(self):
        self._call("available", ctypes.byref(count := c_size_t()), on=self._reader)
        return count.value

    def read(self, size):
        data = ctypes.create_string_buffer(b"?" * size, size)
        try:
            self._call("read", data, c_size_t(size), on=self._reader)
        except RuntimeError:
            assert data.raw == bytes(size)
            raise
        return data.raw

    def recover(self):
        return self._call("recover")

    def status(self):
        high = self._names("status", self.library.qrex_core_status(self.bus))
        return {name: name in high for name in self.registers["status"].bits}

    def enable_interrupts(self, names=None):
        names, bits = interrupts_of(self.design) if names is None else names, self.registers["status"].bits
        self.library.qrex_core_enable_interrupts(self.bus, sum(1 << bits.index(name) for name in names))

    def pending_interrupts(self):
        return self._names("status", self.library.qrex_core_pending_interrupts(self.bus))

    def alarm_causes(self):
        causes = partial(self.library.qrex_core_alarm_causes, self.bus)
        return [self._names("alarm_cause", causes(channel)) for channel in range(self.design.channels)]

    def noise_power(self):
        self.library.qrex_core_noise_power.restype = c_double
        return [self.library.qrex_core_noise_power(self.bus, channel) for channel in range(self.design.channels)]

    def counters(self):
        names = [
            *_COUNTS,
            *["tapped_blocks"] * bool(self.design.tap),
            *["stalled_clocks"] * bool(self.design.memory_writer),
        ]
        fields = [(name, c_uint64) for name in names]
        self.library.qrex_core_counters.restype = type("Counts", (ctypes.Structure,), {"_fields_": fields})
        counts = self.library.qrex_core_counters(self.bus)
        return {name: getattr(counts, name) for name in names}


def build(design, directory):
    core = export(design)
    # `set_upset` flips a bit of one entry in the tables.
    upset = """assign DOA = (ADDRA == 5 && $c1("({extern bool upset; upset;})")) ^ """
    cells = {name: core.files[name].replace("assign DOA = ", upset) for name in core.manifest["sim_files"]}
    write_files(directory, core.files | cells)
    subprocess.run(["cc", *STRICT_C, "-fPIC", "-c", "qrex_core_driver.c"], cwd=directory, check=True)
    program, environment = simulators.verilator()
    options = (
        "--cc --exe --build -j 0 -Wno-fatal -Wno-lint -CFLAGS -fPIC -LDFLAGS -shared -o core.so --top-module qrex_core"
    )
    options += " -CFLAGS -DTWO_CLOCKS" * bool(design.input_clock_mhz) + " -CFLAGS -DWRITER" * bool(design.memory_writer)
    make = ["-MAKEFLAGS", "CFG_CXXFLAGS_PCH_I=-include OPT_FAST=-O0 OPT_GLOBAL=-O0"]
    sources = [*core.sources, Path(__file__).with_name("bus_harness.cpp"), directory / "qrex_core_driver.o"]
    subprocess.run(
        [program, *options.split(), *make, *sources], cwd=directory, env=environment, check=True, capture_output=True
    )
    return ctypes.CDLL(directory / "obj_dir/core.so"), runpy.run_path(directory / "qrex_core_driver.py")["Driver"]


def powered_up(design, language, tmp_path_factory):
    """The core, and a function that connects a driver to it."""
    if design not in _built:
        _built[design] = build(design, tmp_path_factory.mktemp("core"))
    library, python_driver = _built[design]
    library.power_up()

    def connect(read=None, write=None):
        read, write = read or partial(library.bus_read, None), write or partial(library.bus_write, None)
        return InC(library, design, read, write) if language == "c" else python_driver(read, write, timeout=3)

    return library, connect


def output(core):
    """Of a core whose output words have 32 bits."""
    return np.array([core.output_word(at) % 2**32 for at in range(core.output_count())], "<u4").tobytes()
