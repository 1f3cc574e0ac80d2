"""Everything that `qrex generate` writes. The same design gives the same bytes."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from qrex.design import design_file
from qrex.design.cautions import cautions
from qrex.design.design import Design
from qrex.drivers.files import driver_files
from qrex.hdl.bus.axi import AxiCore, axi_members
from qrex.hdl.parts.crossing import crossing_paths
from qrex.plan.architecture import Architecture
from qrex.plan.combinations import core_cautions
from qrex.plan.datapaths.catalog import check_buildable
from qrex.plan.registers import ADDRESS_BITS, PAGE_BYTES, UNMAPPED_OFFSET, registers_of
from qrex.plan.status import WRITER_STATUS, status_ports
from qrex.plan.summary import algorithm_figures, hardware_figures
from qrex.templating import render
from qrex.toolchain.folder import MANIFEST, digest, json_text
from qrex.toolchain.interfaces import interface_attributes, interfaces_of, litex_wire
from qrex.toolchain.ports import Port, ports_of
from qrex.toolchain.reserved import check_name_suits_tools
from qrex.toolchain.vectors import testbench_vectors
from qrex.toolchain.verilog import to_verilog
from qrex.version import __version__

MANIFEST_VERSION = 1
_OUTSIDE_PERCENT = 25
_render = partial(render, ("qrex.toolchain",))


@dataclass(frozen=True)
class Export:
    design: Design
    files: dict[str, str]
    manifest: dict[str, Any]
    ports: list[Port]

    @cached_property
    def sources(self) -> dict[str, str]:
        """What a simulator needs."""
        return {name: self.files[name] for name in self.manifest["files"] + self.manifest["sim_files"]}


def _clocks(design: Design, ports: list[Port]) -> list[tuple[str, float, list[Port], list[Port]]]:
    """Each clock, its period, and its inputs and outputs."""
    periods = {"aclk": design.clock_mhz} | ({"s_axis_aclk": design.input_clock_mhz} if design.input_clock_mhz else {})
    clock_of = {
        port: "s_axis_aclk" if design.input_clock_mhz and port.name.startswith("s_axis_t") else "aclk"
        for port in ports
        if port.name not in periods
    }
    found = []
    for clock, mhz in periods.items():
        own = [port for port in clock_of if clock_of[port] == clock]
        found.append(
            (
                clock,
                float(1000 / mhz),
                [port for port in own if port.is_input],
                [port for port in own if not port.is_input],
            )
        )
    return found


def _budget_blocks(architecture: Architecture) -> int | None:
    """The blocks that the core hashes under one seed. Lanes take them in whole beats."""
    budget = architecture.design.sizes.budget
    return budget and budget - budget % architecture.lanes


def export(design: Design) -> Export:
    check_name_suits_tools(design, axi_members(check_buildable(design)))
    top = AxiCore(design)
    architecture, name, ports = top.core.architecture, design.name, ports_of(top)
    family = design.target.family
    logic = to_verilog(top, name, "axi", family)
    vivado = family.constraints == "xdc"
    crossing_file = f"{name}_crossing.xdc" if vivado and design.input_clock_mhz else None
    constraints = {f"{name}.{family.constraints}": f"clocks.{family.constraints}"}
    if crossing_file:
        constraints[crossing_file] = "crossing.xdc"
    manifest = {
        "format_version": MANIFEST_VERSION,
        "top": name,
        "files": [f"{name}.v"],
        "sim_files": [f"{family.table_cell}.v"] if family.table_cell in logic.instantiated else [],
        "testbench": f"{name}_tb.v",
        "constraints": list(constraints),
        "vivado_script": f"{name}.tcl" if vivado else None,
        "ip_script": f"{name}_ip.tcl" if vivado else None,
        "design_file": "design.toml",
        **algorithm_figures(design),
        **hardware_figures(architecture),
        "latency": top.core.latency,
        "seed_load_clocks": top.core.load_clocks,
        "bus_clocks": architecture.bus_clocks if design.control else None,
        "blanks_output": architecture.blanks_output,
        "fingerprint": design_file.fingerprint(design),
        "warnings": cautions(design) + core_cautions(architecture, built=True),
    }
    values: dict[str, Any] = {
        "version": __version__,
        "design": design,
        "budget_blocks": _budget_blocks(architecture),
        "name": name,
        "ports": ports,
        "manifest": manifest,
        "period": float(1000 / design.clock_mhz),
        "source_period": float(1000 / design.source_mhz),
        "clocks": _clocks(design, ports),
        "outside": _OUTSIDE_PERCENT,
        "crossing_file": crossing_file,
        "registers": registers_of(design).values(),
        "address_bits": ADDRESS_BITS,
        "page_bytes": PAGE_BYTES,
        "crossing_paths": crossing_paths(drops=design.overflow == "drop") if design.input_clock_mhz else [],
    }
    files = {
        f"{name}.v": _render("core.v", **values, attributes=interface_attributes(ports), logic=logic),
        f"{name}_tb.v": _render("testbench.v", **values, **testbench_vectors(top.core)),
        f"{name}.veo": _render("instance.veo", **values),
        f"{name}.core": _render("fusesoc.core", **values),
        "design.toml": design_file.dumps(design),
    }
    files |= {file: _render(template, **values) for file, template in constraints.items()}
    for file in manifest["sim_files"]:
        files[file] = _render("table_cell.v", cell=family.table_cell, ports=family.table_ports)
    if vivado:
        build = {"top": name, "part": design.target.part, "sources": [f"{name}.v"], "constraints": [f"{name}.xdc"]}
        files[f"{name}.tcl"] = _render("vivado.tcl", **values, **build, board=False)
        files[f"{name}_ip.tcl"] = _render("ip.tcl", **values, interfaces=interfaces_of(ports))
    if design.control:
        files |= driver_files(architecture)
        values |= {"packet_bytes": architecture.packet_bytes, "unmapped_offset": UNMAPPED_OFFSET}
        wires = {port.name: litex_wire(port.name) for port in ports}
        status = status_ports(design) | dict.fromkeys(WRITER_STATUS if architecture.writer else (), 1)
        files[f"{name}_litex.py"] = _render("litex.py.in", **values, wires=wires, status=status)
    manifest["sha256"] = {file: digest(text) for file, text in files.items()}
    files[MANIFEST] = json_text(manifest)
    return Export(design, files, manifest, ports)
