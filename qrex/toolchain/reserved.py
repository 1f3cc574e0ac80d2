"""Names that are legal in Verilog, but that one of the tools would refuse for a core.

Only the export refuses them. A stored design with such a name still opens, and extracts in software.
"""

import re
from collections.abc import Iterable

from qrex.design.design import Design
from qrex.errors import QrexError
from qrex.toolchain import yowasp

_RESERVED = {
    "Verilator reserves it": "TOP|std|randomize",
    "Icarus Verilog reserves it": "bool|wone|wreal",
    "Windows allows no file of that name": r"(?i:con|prn|aux|nul|com\d|lpt\d)",
}
#: The C driver includes these, and would get the core's own header instead.
_C_HEADERS = ("stddef", "stdint")


def _objection(design: Design, ports: Iterable[str]) -> str | None:
    name, family = design.name, design.target.family
    if name in ports:
        return "it is also one of the core's ports, which Verilator refuses"
    if design.control and name in _C_HEADERS:
        return f"the core's {name}.h would hide the C library's"
    if name.upper() == family.table_cell:
        return f"on Windows and macOS {name}.v is the same file as {family.table_cell}.v"
    if name in yowasp.vendor_cells(family.synthesis):
        return f"it belongs to a vendor cell of the {design.device}"
    return next((reason for reason, names in _RESERVED.items() if re.fullmatch(names, name)), None)


def check_name_suits_tools(design: Design, ports: Iterable[str]) -> None:
    if reason := _objection(design, ports):
        raise QrexError(f"name {design.name!r} cannot be used, since {reason}; try --name {design.name}_core")
