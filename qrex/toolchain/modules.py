"""Cuts an Amaranth design into the modules of the exported Verilog, and writes each as RTLIL.

Left to itself, Amaranth converts a whole design at once. It then names an inner module's ports after the wires that
happen to reach it, and numbers them across the design, so one change alters every module. Here each `Part` is
converted by itself, with the ports of its signature. Submodules that are not parts are merged into their parent.
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import reduce
from operator import or_

from amaranth.back import rtlil
from amaranth.hdl import ClockDomain, ClockSignal, Fragment, Instance, Module, ResetSignal, Signal, Value
from amaranth.hdl._ir import PortDirection
from amaranth.lib import wiring

from qrex.devices.family import Family
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.platforms import Exporter
from qrex.hdl.parts.preserved import Preserved


@dataclass
class Definition:
    """One module."""

    #: One sentence that says what it is.
    job: str
    rtlil: str
    #: How many instances of each other module it holds.
    children: Counter[str]
    #: The parts that are known to have this logic.
    parts: list[Part] = field(default_factory=list)


def _ports(part: Part) -> dict[str, tuple[Signal, bool]]:
    """Each port's signal, and whether it is an input."""
    return {
        "__".join(map(str, path)): (signal, member.flow == wiring.In)
        for path, member, signal in part.signature.flatten(part)
        if len(signal)
    }


def _has_reset(part: Part) -> bool:
    return not isinstance(part, Preserved) or part.has_reset


def _without_serial_numbers(text: str) -> str:
    """Amaranth tells two signals of one name apart by a suffix such as $114. They become name_2, name_3 and so on."""
    taken, renamed = set(re.findall(r"\\(\w+)", text)), dict[str, str]()
    counts = Counter[str]()

    def plain(found: re.Match[str]) -> str:
        while found[0] not in renamed:
            counts[found[1]] += 1
            if (name := f"{found[1]}_{counts[found[1]] + 1}") not in taken:
                renamed[found[0]] = f"\\{name}"
        return renamed[found[0]]

    return re.sub(r"\\(\w+)\$\d+", plain, text)


class Library(Exporter):
    """The modules of one design. All their names begin with `prefix`, so that two cores can share a project."""

    def __init__(self, prefix: str, family: Family) -> None:
        self.prefix, self.family = prefix, family
        #: By name, each before the modules that it holds.
        self.definitions: dict[str, Definition] = {}
        #: Modules that are written in Verilog.
        self.files: dict[str, str] = {}

    def add_file(self, name: str, text: str) -> None:
        if self.files.setdefault(name.removesuffix(".v"), text) != text:
            raise ValueError(f"two different files are both called {name}")

    def placeholder(self) -> Module:
        """It has one register. A `ResetInserter` around the part adds a statement for that, with its condition."""
        m = Module()
        m.d.sync += Signal(name="placeholder").eq(0)
        return m

    def get_ff_sync(self, synchronizer: wiring.Component) -> Module:
        """Amaranth's hook for synchronizers: the same registers, marked for Vivado."""
        m = Module()
        value = synchronizer.i
        for index in range(synchronizer._stages):
            stage = Signal(
                value.shape(),
                name=f"stage{index}",
                init=synchronizer._init,
                reset_less=synchronizer._reset_less,
                attrs={"ASYNC_REG": "TRUE"},
            )
            m.d[synchronizer._o_domain] += stage.eq(value)
            value = stage
        m.d.comb += synchronizer.o.eq(value)
        return m

    def define(self, name: str, part: Part) -> None:
        """Adds the module for `part`, and those for the parts within it. Only equal parts may share a name."""
        if (known := self.definitions.get(name)) and any(map(part.is_made_like, known.parts)):
            return
        body = _Body(self, name)
        body.merge(Fragment.get(part.inline(self), self))
        body.name_wires()
        ports = _ports(part)
        assert not ports.keys() & {"clk", "rst"}, f"{name} has a port with the name of its own clock or reset"
        for port, (signal, _) in ports.items():
            signal.name = port
        # A top level makes its clock domain from its own ports.
        if "sync" not in body.fragment.domains:
            body.fragment.add_domains(domain := ClockDomain(name="sync", reset_less=not _has_reset(part)))
            ports = {signal.name: (signal, True) for signal in (domain.clk, domain.rst) if signal is not None} | ports
        directed = {
            port: (signal, PortDirection.Input if is_input else PortDirection.Output)
            for port, (signal, is_input) in ports.items()
        }
        text = _without_serial_numbers(rtlil.convert(body.fragment, name, ports=directed, emit_src=False))
        if isinstance(part, Preserved):
            if not part.initial_memory:
                text = re.sub(r"^ *cell \$meminit_v2 .*?^ *end\n", "", text, flags=re.MULTILINE | re.DOTALL)
            text = text.replace(f"module \\{name}\n", f'attribute \\keep_hierarchy "yes"\nmodule \\{name}\n', 1)
        definition = self.definitions.setdefault(name, Definition(part.job, text, body.children))
        if definition.rtlil != text:
            raise ValueError(f"two different modules are both called {name}; `module_name` must tell them apart")
        definition.parts.append(part)
        for module, child in body.parts:
            self.define(module, child)


class _Body:
    """The logic of one module as a single fragment, with an instance for each part within it."""

    def __init__(self, library: Library, name: str) -> None:
        self._library, self._name = library, name
        self._unnamed = Counter[str]()
        self._wires: list[tuple[Signal, str, bool]] = []
        self.fragment = Fragment()
        self.children = Counter[str]()
        self.parts: list[tuple[str, Part]] = []

    def merge(self, fragment: Fragment) -> None:
        self.fragment.add_domains(list(fragment.domains.values()))
        for domain, statements in fragment.statements.items():
            self.fragment.add_statements(domain, statements)
        for inner, label, _ in fragment.subfragments:
            if part := next((origin for origin in inner.origins or () if isinstance(origin, Part)), None):
                self._add_part(part, inner, label)
            elif type(inner) is Fragment:
                self.merge(inner)
            elif isinstance(inner, Instance):
                self._add_instance(inner, label or self._label_for(inner.type.removeprefix(self._library.prefix)))
            else:
                self.fragment.add_subfragment(inner, label or self._label_for("memory"))

    def name_wires(self) -> None:
        """An instance's outputs are named after it. Its inputs go by the names of their drivers."""
        clocked = (statements for domain, statements in self.fragment.statements.items() if domain != "comb")
        registers = {id(signal) for statements in clocked for signal in statements._lhs_signals()}
        for signal, name, is_input in self._wires:
            signal.name = "" if is_input and id(signal) not in registers else name

    def _label_for(self, kind: str) -> str:
        """For an instance that has no name: its kind, and a number."""
        kind = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", kind.strip("_")).lower()
        self._unnamed[kind] += 1
        return f"{kind}_{self._unnamed[kind] - 1}"

    def _add_instance(self, instance: Instance, label: str) -> None:
        self.fragment.add_subfragment(instance, label)
        self.children[instance.type] += 1

    def _add_part(self, part: Part, placeholder: Fragment, label: str | None) -> None:
        label = label or self._label_for(type(part).__name__)
        is_shared = isinstance(part, Preserved)
        module = f"{self._library.prefix}__{part.module_name}" if is_shared else f"{self._name}__{label}"
        self.parts.append((module, part))
        ((domain, (_, *inserted_resets)),) = placeholder.statements.items()
        pins: list[tuple[str, str, Value]] = [("i", "clk", ClockSignal(domain))]
        if _has_reset(part):
            resets = [ResetSignal(domain, allow_reset_less=True)] * part.takes_domain_reset
            resets += [switch.test for switch in inserted_resets]
            pins.append(("i", "rst", reduce(or_, resets)))
        for port, (signal, is_input) in _ports(part).items():
            self._wires.append((signal, f"{label}__{port}", is_input))
            pins.append(("i" if is_input else "o", port, signal))
        self._add_instance(Instance(module, *pins), label)
