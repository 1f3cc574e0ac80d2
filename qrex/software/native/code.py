"""A thin layer over llvmlite, in which loops and arithmetic on 64-bit words read as Python."""

import ctypes
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

from llvmlite import binding, ir

WORD = ir.IntType(64)
Operand: TypeAlias = "Value | int"


def words(count: int) -> ir.VectorType:
    return ir.VectorType(WORD, count)


def _operator(instruction: str) -> Callable[["Value", Operand], "Value"]:
    return lambda self, other: Value(self.code, getattr(self.code.builder, instruction)(self.ir, self.like(other)))


class Value:
    """An LLVM value with Python's operators: a 64-bit word or a vector. Addresses are plain words too."""

    def __init__(self, code: "Code", value: ir.Value) -> None:
        self.code, self.ir = code, value

    def like(self, other: Operand) -> ir.Value:
        """`other` in this value's type: a word is repeated to fill a vector."""
        kind = self.ir.type
        if isinstance(other, int):
            return kind([other] * kind.count if isinstance(kind, ir.VectorType) else other)
        if other.ir.type == kind:
            return other.ir
        single = self.code.builder.insert_element(kind(ir.Undefined), other.ir, WORD(0))
        return Value(self.code, single).shuffled([0] * kind.count).ir

    __add__, __sub__, __mul__ = _operator("add"), _operator("sub"), _operator("mul")
    __radd__ = __add__
    __floordiv__, __mod__ = _operator("udiv"), _operator("urem")
    __and__, __or__, __xor__ = _operator("and_"), _operator("or_"), _operator("xor")
    __lshift__, __rshift__ = _operator("shl"), _operator("lshr")
    signed_down = _operator("ashr")

    def compared(self, relation: str, other: Operand) -> "Value":
        """A signed comparison. `relation` is a string such as "<"."""
        return Value(self.code, self.code.builder.icmp_signed(relation, self.ir, self.like(other)))

    def compared_unsigned(self, relation: str, other: Operand) -> "Value":
        return Value(self.code, self.code.builder.icmp_unsigned(relation, self.ir, self.like(other)))

    def least(self, other: Operand) -> "Value":
        return self.where(self.compared("<", other), other)

    def most(self, other: Operand) -> "Value":
        return self.where(self.compared(">", other), other)

    def where(self, condition: "Value", otherwise: Operand) -> "Value":
        return Value(self.code, self.code.builder.select(condition.ir, self.ir, self.like(otherwise)))

    def shuffled(self, order: Sequence[int], other: "Value | None" = None) -> "Value":
        """A vector of the elements at the indices in `order`. Those of `other` are numbered after this vector's."""
        mask = ir.VectorType(ir.IntType(32), len(order))(list(order))
        return Value(self.code, self.code.builder.shuffle_vector(self.ir, (other or self).ir, mask))

    def converted(self, instruction: str, kind: ir.Type) -> "Value":
        return Value(self.code, getattr(self.code.builder, instruction)(self.ir, kind))

    def load(self, kind: ir.Type = WORD) -> "Value":
        builder = self.code.builder
        return Value(self.code, builder.load(builder.inttoptr(self.ir, ir.PointerType()), typ=kind, align=1))

    def prefetch(self) -> None:
        """Asks for the cache line. The address need not be valid."""
        hints = (self.code.constant(hint, ir.IntType(32)) for hint in (0, 3, 1))
        self.code.intrinsic("llvm.prefetch.p0", ir.VoidType(), self.converted("inttoptr", ir.PointerType()), *hints)

    def store(self, value: "Value") -> None:
        builder = self.code.builder
        builder.store(value.ir, builder.inttoptr(self.ir, ir.PointerType()), align=1)


def joined(pairs: list[Value]) -> Value:
    """The concatenation of vectors of two words each."""
    if len(pairs) == 1:
        return pairs[0]
    return joined(pairs[: len(pairs) // 2]).shuffled(range(2 * len(pairs)), joined(pairs[len(pairs) // 2 :]))


class Variable:
    """A value that can be assigned to, as a loop needs. It is a stack slot, which LLVM then moves into a register."""

    def __init__(self, first: Value) -> None:
        self._code = first.code
        with self._code.builder.goto_entry_block():
            self._slot = self._code.builder.alloca(first.ir.type)
        self.set(first)

    def get(self) -> Value:
        return Value(self._code, self._code.builder.load(self._slot))

    def set(self, value: Value) -> None:
        self._code.builder.store(value.ir, self._slot)


class Code:
    """A function under construction, which takes `count` words and returns one. `arguments` are their `Value`s."""

    def __init__(self, module: ir.Module, name: str, count: int, *, inline: bool = False) -> None:
        self.function = ir.Function(module, ir.FunctionType(WORD, [WORD] * count), name)
        if inline:
            self.function.attributes.add("alwaysinline")
            self.function.linkage = "internal"
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self.builder.branch(body := self.function.append_basic_block())
        self.builder.position_at_end(body)
        self.arguments = [Value(self, argument) for argument in self.function.args]

    def constant(self, value: Any, kind: ir.Type = WORD) -> Value:
        return Value(self, kind(value))

    def word(self, value: Operand) -> Value:
        return self.constant(value) if isinstance(value, int) else value

    def call(self, other: "Code", *arguments: Operand) -> None:
        self.builder.call(other.function, [self.word(argument).ir for argument in arguments])

    def intrinsic(self, name: str, result: ir.Type, *arguments: Value) -> Value:
        module, kind = self.function.module, ir.FunctionType(result, [argument.ir.type for argument in arguments])
        function = module.globals.get(name) or ir.Function(module, kind, name)
        return Value(self, self.builder.call(function, [argument.ir for argument in arguments]))

    @contextmanager
    def loop_while(self, condition: Callable[[], Value]) -> Iterator[None]:
        test, body, after = (self.function.append_basic_block() for _ in range(3))
        self.builder.branch(test)
        self.builder.position_at_end(test)
        self.builder.cbranch(condition().ir, body, after)
        self.builder.position_at_end(body)
        yield
        self.builder.branch(test)
        self.builder.position_at_end(after)

    @contextmanager
    def loop(self, start: Operand, stop: Operand, step: Operand = 1) -> Iterator[Value]:
        index = Variable(self.word(start))
        with self.loop_while(lambda: index.get().compared("<", stop)):
            yield (now := index.get())
            index.set(now + step)

    @contextmanager
    def only_if(self, condition: Value) -> Iterator[None]:
        with self.builder.if_then(condition.ir):
            yield

    def finish(self, result: Operand = 0) -> "Code":
        self.builder.ret(self.word(result).ir)
        return self


def optimised(module: ir.Module, machine: binding.TargetMachine) -> binding.ModuleRef:
    parsed = binding.parse_assembly(str(module))
    parsed.triple, parsed.data_layout = machine.triple, str(machine.target_data)
    parsed.verify()
    # The code is written in vectors already, so a few passes do as well as a whole pipeline, in a fraction of its time.
    passes = binding.create_new_module_pass_manager()
    for name in ("always_inliner", "sroa", "instruction_combine", "simplify_cfg", "loop_rotate", "new_gvn"):
        getattr(passes, f"add_{name}_pass")()
    passes.run(parsed, binding.create_pass_builder(machine, binding.create_pipeline_tuning_options()))
    return parsed


class Program:
    """A module compiled for this machine, with no instructions beyond the baseline and `features`.

    `recipe` is a function and its arguments, which give the program again when its owner is copied or unpickled.
    """

    def __init__(self, module: ir.Module, features: Sequence[str], recipe: tuple[Any, ...]) -> None:
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        target = binding.Target.from_triple(binding.get_process_triple())
        machine = target.create_target_machine(features=",".join(f"+{name}" for name in features), opt=2, jit=True)
        self._recipe, self._engine = recipe, binding.create_mcjit_compiler(optimised(module, machine), machine)
        self._engine.finalize_object()
        self._functions = {
            function.name: ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * len(function.args))(address)
            for function in module.functions
            if function.blocks and (address := self._engine.get_function_address(function.name))
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return self._recipe

    def call(self, name: str, *arguments: int) -> int:
        """Calls a compiled function. The GIL is released while it runs."""
        return self._functions[name](*arguments)
