"""A RAM with one write port, and a read port behind two registers."""

from amaranth.hdl import Module, Value
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.pipeline import register
from qrex.hdl.parts.preserved import Preserved
from qrex.plan.parts import StoragePlan


class _Storage(Preserved):
    """A module of its own, or a block RAM's slow output would let the mapper slow the logic around it."""

    def __init__(self, plan: StoragePlan) -> None:
        self.module_name = f"ram{plan.depth}x{plan.width}"
        self._plan = plan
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
        style = "block" if plan.in_block_ram else "distributed"
        m.submodules.memory = memory = Memory(shape=plan.width, depth=plan.depth, init=[], attrs={"ram_style": style})
        writer, reader = memory.write_port(), memory.read_port()
        m.d.comb += [
            writer.en.eq(self.write),
            writer.addr.eq(self.at),
            writer.data.eq(self.data),
            reader.addr.eq(self.read_at),
            self.word.eq(register(m, reader.data, "read", plain=True)),
        ]
        return m


def stored(m: Module, plan: StoragePlan, name: str, *, write: Value, at: Value, data: Value, read_at: Value) -> Value:
    """The word at `read_at`, two clocks later. It is undefined if that word is being written."""
    m.submodules[name] = ram = _Storage(plan)
    m.d.comb += [ram.write.eq(write), ram.at.eq(at), ram.data.eq(data), ram.read_at.eq(read_at)]
    return ram.word
