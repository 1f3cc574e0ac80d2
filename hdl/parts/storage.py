"""A RAM with one write port and one read port."""

from amaranth.hdl import Cat, ClockSignal, Instance, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.pipeline import Term, copy, register, sum_terms
from qrex.hdl.parts.platforms import ram_style, takes_templates, template_module
from qrex.hdl.parts.preserved import Preserved
from qrex.plan.parts import StoragePlan

_BANKS_PER_COPY = 4


class _Storage(Preserved):
    """A RAM with one write port, one read port and a registered output.

    It is a preserved module, since Yosys lets all logic in a module grow as slow as its slowest path.
    """

    def __init__(self, plan: StoragePlan) -> None:
        self.module_name = f"ram{plan.depth}x{plan.width}" + "_unset" * (not plan.zeroed)
        self._plan, self.initial_memory = plan, plan.zeroed
        super().__init__(
            {
                "write": In(1),  # store `data` at `at`
                "at": In(range(plan.depth)),
                "data": In(plan.width),
                "read_at": In(range(plan.depth)),
                "word": Out(plan.width),
            }
        )

    def build(self, platform: object) -> Module:
        m, plan = Module(), self._plan
        if plan.banks == 1:
            columns = (self.data[at : at + plan.column_bits] for at in range(0, plan.width, plan.column_bits))
            if plan.template and takes_templates(platform, plan.family):
                module = template_module(platform, plan.template)
                m.d.comb += self.word.eq(Cat(self._cell(m, module, data) for data in columns))
                return m
            word = Cat(self._memory(m, platform, self.write, self.at, data, self.read_at, "sync") for data in columns)
            # Vivado moves this register into a block RAM, as its output register, unless it is marked `keep`.
            m.d.comb += self.word.eq(register(m, word, "read", plain=not plan.in_block_ram))
            return m

        # A synchronous reset zeroes the read register of every bank but the addressed one, so an XOR can join them.
        low, words = (plan.family.lutram_deepest - 1).bit_length(), list[Term]()
        for bank in range(plan.banks):
            if bank % _BANKS_PER_COPY == 0:
                at, data = copy(m, self.at[:low]), copy(m, self.data)
            write = register(m, self.write & (self.at[low:] == bank), "write")
            word = self._memory(m, platform, write, at, data, copy(m, self.read_at[:low]), "comb")
            words.append(register(m, Mux(register(m, self.read_at[low:] != bank, "other"), 0, word), "read"))
        m.d.comb += self.word.eq(sum_terms(m, words, 1, plan.family, "word")[0])
        return m

    def _cell(self, m: Module, module: str, data: Value) -> Value:
        """One block RAM with its own output register, for a family in which Yosys does not infer that register."""
        word, sizes = Signal(len(data), name="column"), {"p_WIDTH": len(data), "p_ADDRESS_BITS": len(self.at)}
        pins = {"i_write": self.write, "i_at": self.at, "i_read_at": self.read_at, "i_data": data, "o_word": word}
        m.submodules += Instance(module, **sizes, i_clk=ClockSignal(), **pins)
        return word

    def _memory(
        self, m: Module, platform: object, write: Value, at: Value, data: Value, read_at: Value, domain: str
    ) -> Value:
        marks = ram_style(platform, in_block_ram=self._plan.in_block_ram)
        if self._plan.in_block_ram:
            # Without this, Yosys adds a LUT behind the block RAM's slow output, to define a read during a write.
            marks["no_rw_check"] = "1"
        m.submodules += (memory := Memory(shape=len(data), depth=2 ** len(at), init=[], attrs=marks))
        writer = memory.write_port()
        reader = memory.read_port(domain=domain)
        m.d.comb += [writer.en.eq(write), writer.addr.eq(at), writer.data.eq(data), reader.addr.eq(read_at)]
        return reader.data


def stored(m: Module, plan: StoragePlan, name: str, *, write: Value, at: Value, data: Value, read_at: Value) -> Value:
    """The word at `read_at`, `plan.clocks` later. It is undefined if that word is being written."""
    m.submodules[name] = ram = _Storage(plan)
    m.d.comb += [ram.write.eq(write), ram.at.eq(at), ram.data.eq(data), ram.read_at.eq(read_at)]
    return ram.word
