"""Amaranth to Verilog-2001 that a person can review: a module for each part, each opening with its job."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

from qrex.devices.family import Family
from qrex.hdl.parts.part import Part
from qrex.templating import verilog_number
from qrex.toolchain import yowasp
from qrex.toolchain.modules import Definition, Library

# Yosys numbers its cells across all modules, and sorts them as text. With equally many digits in every number, a
# module's order does not depend on the modules before it.
# A full `proc` leaves no `always @*`, which a four-state simulator may not run at time zero.
_SCRIPT = """\
read_rtlil <<end_of_rtlil
autoidx 100000000
{rtlil}
end_of_rtlil
proc -norom
memory_collect
attrmap -remove generator -remove top -remove src -remove enum_base_type -remove amaranth.decoding
attrmap -modattr -remove generator -remove top -remove src
write_verilog -noparallelcase
"""
_NAME = r"\\\S+ |\w+"
_MARKED_PORT = re.compile(
    rf"((?:^  \(\* .* \*\)\n)+)(  (?:in|out)put (?:signed )?(\[\d+:\d+\] )?({_NAME});\n)"
    r"(?:  reg (?:\[\d+:\d+\] )?\4( = \S+;\n|;\n))?",
    re.MULTILINE,
)
_ASSIGNED = re.compile(rf"(?<= )(?:{_NAME})(?=(?:\[[\d:]+\])? <= )")
_TEMPORARY = re.compile(r"(?<![\w'])_\d+_(?!\w)")
_DECLARATION = re.compile(r"(?<!\*\)\n)^  (?:wire|reg) ((?:signed )?(?:\[\d+:\d+\] )?)(\w+)", re.MULTILINE)
_ALIAS = re.compile(r"^  assign (_\d+_) = (\w+);\n", re.MULTILINE)
_LONG_NUMBER = re.compile(r"\b(\d+)'(?:h([0-9a-f]{129,})|b([01]{129,}))\b")
_LINE_LENGTH = 120


@dataclass(frozen=True)
class Verilog:
    text: str
    #: The lines of an indented list of its modules, each under those that hold it.
    tree: list[str]
    #: The vendor cells and other modules that it instantiates.
    instantiated: set[str]


def to_verilog(top: Part, prefix: str, name: str, family: Family) -> Verilog:
    """The top module is `prefix__name`. All begin with `prefix`, so that two cores can share a project."""
    library = Library(prefix, family)
    library.define(f"{prefix}__{name}", top)
    definitions = library.definitions
    printed = yowasp.convert(_SCRIPT.format(rtlil="\n".join(each.rtlil for each in definitions.values())))
    modules = {re.findall(r"^module (\w+)", text, re.MULTILINE)[0]: text for text in _modules_in(printed)}
    parts = [f"{_comment(definition.job)}\n{modules[module]}" for module, definition in definitions.items()]
    return Verilog(
        "\n".join([*parts, *library.files.values()]),
        list(_tree(definitions, f"{prefix}__{name}")),
        {child for definition in definitions.values() for child in definition.children},
    )


def _comment(text: str) -> str:
    return textwrap.fill(text, _LINE_LENGTH, initial_indent="// ", subsequent_indent="// ")


def _tree(definitions: dict[str, Definition], module: str, count: int = 1) -> Iterator[str]:
    yield f"- {module}" + f" x {count}" * (count > 1)
    for child, instances in definitions[module].children.items() if module in definitions else ():
        yield from (f"  {line}" for line in _tree(definitions, child, instances))


def _modules_in(printed: str) -> Iterator[str]:
    text = printed[printed.index("*/") + 2 :]
    # Registers carry their initial values themselves, and every case has a default, so these two only add risk.
    text = re.sub(r"\(\* (init|full_case) = \S+ +\*\)\s*", "", text)
    # A signal of no bits is never used, but Yosys declares it as [-1:0], which in Verilog is two bits.
    text = re.sub(r"(^  \(\* .* \*\)\n)*^  wire \[-1:0\] .*\n", "", text, flags=re.MULTILINE)
    for module in text.split("endmodule\n")[:-1]:
        yield _with_short_lines(_without_aliases(_with_bare_ports(module.lstrip()))) + "endmodule\n"


def _with_bare_ports(module: str) -> str:
    """Vivado takes no KEEP or DONT_TOUCH on a port. So a marked output register gets a name of its own, NAME_q."""
    renamed = {}

    def split(found: re.Match[str]) -> str:
        marks, port, width, name, first = found.groups(default="")
        if not first:
            return port
        renamed[name] = own = f"{name[:-1]}_q " if name.endswith(" ") else f"{name}_q"
        return f"{port}{marks}  reg {width}{own}{first}  assign {name} = {own};\n"

    module = _MARKED_PORT.sub(split, module)
    return _ASSIGNED.sub(lambda found: renamed.get(found[0], found[0]), module) if renamed else module


def _without_aliases(module: str) -> str:
    """Yosys passes most values through a numbered wire, as in `assign _31_ = rst;`. Its readers get the source."""
    # The source must have the same width and sign. A wire with an attribute is not listed here, and so stays.
    kinds = {name: kind for kind, name in _DECLARATION.findall(module)}
    sources = {wire: source for wire, source in _ALIAS.findall(module) if kinds.get(wire, 0) == kinds.get(source)}

    def source_of(wire: str) -> str:
        while wire in sources:
            wire = sources[wire]
        return wire

    lines = re.compile(r"^  (?:assign (_\d+_) = \w+|wire (?:\[\d+:\d+\] )?(_\d+_));\n", re.MULTILINE)
    module = lines.sub(lambda found: "" if (found[1] or found[2]) in sources else found[0], module)
    return _TEMPORARY.sub(lambda found: source_of(found[0]), module)


def _with_short_lines(module: str) -> str:
    """Yosys writes a concatenation or a number on one line, however long. Tools limit the length of both."""

    def in_pieces(found: re.Match[str]) -> str:
        return verilog_number(int(found[2], 16) if found[2] else int(found[3], 2), int(found[1]))

    def wrapped(found: re.Match[str]) -> str:
        return textwrap.fill(found[0], _LINE_LENGTH, subsequent_indent=" " * 6, break_long_words=False)

    return re.sub(rf"^.{{{_LINE_LENGTH + 1},}}", wrapped, _LONG_NUMBER.sub(in_pieces, module), flags=re.MULTILINE)
