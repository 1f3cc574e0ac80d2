"""Placement and routing with nextpnr, behind one interface for the ECP5 and for AMD's 7 series."""

import json
import re
import shutil
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from qrex.devices.area import Area
from qrex.devices.family import Device
from qrex.errors import CheckFailed, QrexError
from qrex.toolchain import processes, yowasp

#: With this macro defined, the exported Verilog has two LUTs in place of each LUT6_2, which nextpnr does not take.
SPLIT_PAIRS = "QREX_NO_LUT6_2"
#: The core's instance name in the routing harness.
CORE_INSTANCE = "core"
# Among the strings at the end of a database are its back end's name, and then its die's.
_CHIPDB_DIE, _CHIPDB_TAIL = re.compile(rb"xilinx\0+(xc7\w+)\0"), 1 << 20


@dataclass(frozen=True)
class Routing:
    """What the user asks of a router. With no seeds, nothing is routed."""

    seeds: Sequence[int] = ()
    #: For an ECP5.
    speed_grade: int = 8
    #: For a 7-series part: nextpnr's database of the chip, which also holds its delays.
    chipdb: Path | None = None


class Router(ABC):
    """One of nextpnr's back ends, set up for one device. Making it raises if the tool cannot run."""

    #: The Verilog macros that synthesis must define for this router.
    defines: ClassVar[tuple[str, ...]] = ()
    #: The vendor's clock buffer, if the harness is to have no pins and take its clocks from such buffers.
    clock_cell: ClassVar[str | None] = None

    def __init__(self, device: Device, routing: Routing) -> None:
        self.device, self.routing = device, routing

    @abstractmethod
    def placer(self, area: Area) -> str:
        """Which of nextpnr's placers suits a core of this size."""

    @abstractmethod
    def _run(self, directory: Path, arguments: list[str]) -> dict[str, Any]:
        """Runs the tool, and returns the figures that its report lacks."""

    def route(self, directory: Path, arguments: list[str]) -> dict[str, Any]:
        """Routes netlist.json. Returns the slowest clock's Fmax and its critical path."""
        common = ["--json", "netlist.json", "--report", "report.json", "--timing-allow-fail", "--quiet"]
        figures = self._run(directory, [*common, *arguments])
        return _read(directory / "report.json", timing_figures) | figures


class Ecp5Router(Router):
    """nextpnr-ecp5, in the WebAssembly build that the ecp5 extra installs."""

    _TOOL, _PACKAGE = "nextpnr-ecp5", "CABGA381"
    _LARGE_CORE_LUTS = 5_000

    def __init__(self, device: Device, routing: Routing) -> None:
        yowasp.require(self._TOOL)
        super().__init__(device, routing)

    def placer(self, area: Area) -> str:
        """On a large core the static placer is quicker and finds shorter wires. It needs room to spread cells."""
        return "static" if self._LARGE_CORE_LUTS <= area.luts <= self.device.capacity.luts / 2 else "heap"

    def _run(self, directory: Path, arguments: list[str]) -> dict[str, Any]:
        grade = self.routing.speed_grade
        part = [f"--{self.device.part}", "--package", self._PACKAGE, "--speed", str(grade)]
        unpinned = [] if "--lpf" in arguments else ["--lpf-allow-unconstrained"]
        yowasp.run(self._TOOL, [*part, *unpinned, *arguments], directory)
        return {"speed_grade": grade}


class Xc7Router(Router):
    """nextpnr's Xilinx back end, which the user installs together with a database of the chip."""

    defines = (SPLIT_PAIRS,)
    clock_cell = "BUFG"
    _PROGRAMS = ("nextpnr-himbaechel-xilinx", "nextpnr-himbaechel")

    def __init__(self, device: Device, routing: Routing) -> None:
        assert routing.chipdb
        super().__init__(device, routing)
        self._chipdb = routing.chipdb.absolute()
        program = next(filter(None, map(shutil.which, self._PROGRAMS)), None)
        if program is None or "xilinx" not in processes.run([program, "--list-uarch"], Path()).stdout:
            lack = f"{program} has no Xilinx back end" if program else "nextpnr-himbaechel is not on the path"
            raise QrexError(
                f"{lack}, and --chipdb needs it. It is part of https://github.com/YosysHQ/nextpnr, whose README says "
                "how to build it and the chip's database: choose the architecture himbaechel, and in it xilinx"
            )
        self._program = str(Path(program).absolute())
        _check_chipdb(routing.chipdb, device)

    def placer(self, area: Area) -> str:
        """The default placer is several times slower here, and finds much longer wires."""
        return "static"

    def _run(self, directory: Path, arguments: list[str]) -> dict[str, Any]:
        log = directory / "nextpnr.log"
        log.write_text("")
        part = ["--device", self.device.part, "--chipdb", str(self._chipdb)]
        command = [self._program, *part, "--log", log.name, "--write", "routed.json", *arguments]
        result = processes.run(command, directory, watch=Progress(log).check)
        if result.returncode:
            lines = result.stdout.strip().splitlines()
            reasons = [line for line in lines if "ERROR" in line] or lines[-1:] or [f"status {result.returncode}"]
            raise CheckFailed(f"it does not route; nextpnr stopped with: {'; '.join(map(str.strip, reasons))}")
        return {"slices": _read(directory / "routed.json", slices_used), "chipdb": self._chipdb.name}


_ROUTERS: dict[str, type[Router]] = {"nextpnr-ecp5": Ecp5Router, "nextpnr-himbaechel": Xc7Router}


def router_for(device: Device, routing: Routing) -> Router | None:
    """The router that `routing` asks for, if any. A 7-series part is routed only when its database is given."""
    kind = _ROUTERS.get(device.family.router or "")
    if routing.chipdb and kind is not Xc7Router:
        raise QrexError(f"--chipdb is for AMD's 7 series, and the device is {device.name}; name the part with --device")
    if kind is None or not routing.seeds or (kind is Xc7Router and not routing.chipdb):
        return None
    return kind(device, routing)


def _check_chipdb(path: Path, device: Device) -> None:
    """nextpnr does not compare its database with the device, and would route any chip that has the same package."""
    if not path.is_file():
        raise QrexError(f"--chipdb {path} is not a file")
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _CHIPDB_TAIL))
        die = _CHIPDB_DIE.search(file.read())
    if die is None:
        raise QrexError(f"{path} is not a database of nextpnr's Xilinx back end, such as chipdb-{device.name}.bin")
    # The XC7A35T is the die of the XC7A50T.
    described, wanted = die[1].decode(), re.sub(r"(\d\d+t?)[a-z].*", r"\1", device.part)
    if described != wanted.replace("xc7a35t", "xc7a50t"):
        raise QrexError(f"{path} describes the {described}, and the design is for the {wanted}; see --device")


class Progress:
    """A watch on nextpnr's log. The tool never gives up by itself, so this ends a run that has stopped improving."""

    #: The rounds of routing that may pass without fewer overused wires than ever before.
    ROUNDS = 100
    #: The seconds that may pass without a line in the log.
    SILENCE = 600

    def __init__(self, log: Path) -> None:
        self._log, self._size, self._since = log, 0, time.monotonic()

    def check(self) -> None:
        if (size := self._log.stat().st_size) == self._size:
            if time.monotonic() - self._since > self.SILENCE:
                raise CheckFailed(f"it does not route; nextpnr has made no progress for {self.SILENCE} s")
            return
        self._size, self._since = size, time.monotonic()
        text = self._log.read_text(errors="replace")
        overused = [int(count) for count in re.findall(r" iter=\d+ wires=\d+ overused=(\d+) ", text)]
        if overused and (least := min(overused)) and len(overused) - overused.index(least) > self.ROUNDS:
            raise CheckFailed(
                f"it does not route; after {len(overused)} rounds, at least {least:,} wires are still wanted by "
                "more than one net"
            )


def _read(path: Path, reader: Callable[[Any], Any]) -> Any:
    try:
        return reader(json.loads(path.read_text(errors="replace")))
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise CheckFailed(f"nextpnr's {path.name} is missing, or is not in the form that qrex knows") from error


def timing_figures(report: dict[str, Any]) -> dict[str, Any]:
    """The slowest clock and its critical path, from nextpnr's report."""
    clock, timing = min(report["fmax"].items(), key=lambda item: item[1]["achieved"])
    (steps,) = (path["path"] for path in report["critical_paths"] if path["from"] == path["to"] == f"posedge {clock}")
    wires = [step for step in steps if step["type"] == "routing"]
    return {
        "fmax_mhz": round(timing["achieved"], 1),
        "fmax_mhz_by_clock": {name: round(found["achieved"], 1) for name, found in report["fmax"].items()},
        "critical_path": {
            "nets": [step["net"] for step in wires],
            "end": steps[-1]["to"]["cell"],
            "routing_ns": round(sum(step["delay"] for step in wires), 2),
            "logic_ns": round(sum(step["delay"] for step in steps if step["type"] != "routing"), 2),
        },
    }


def slices_used(routed: dict[str, Any]) -> int:
    """The slices that hold any cell of the core, from the routed netlist. The harness's own are not counted."""
    (module,) = routed["modules"].values()
    cells = (cell for name, cell in module["cells"].items() if name.startswith(f"{CORE_INSTANCE}."))
    # A place is written as tile/site.bel, such as X30Y12/SLICE_X1Y0.A6LUT.
    sites = {cell["attributes"]["NEXTPNR_BEL"].rpartition(".")[0] for cell in cells}
    return sum("/SLICE" in site for site in sites)
