"""One frozen description of a design, which feeds the model, the hardware and the reports."""

import inspect
from collections.abc import Mapping
from dataclasses import InitVar, dataclass
from fractions import Fraction
from functools import cached_property
from math import ceil
from typing import TYPE_CHECKING, Any, ClassVar, Self, Unpack

from qrex.design import claims
from qrex.design.checks import check_design
from qrex.design.keywords import DesignKeywords, keyword_parameters, shows_keywords
from qrex.design.options import NEED_REGISTERS, OPTIONS, Options, Origin
from qrex.devices.area import Area
from qrex.devices.catalog import FAMILIES, find_device
from qrex.devices.family import Device
from qrex.errors import check_names
from qrex.model.exact import to_text
from qrex.model.layout import BusLayout
from qrex.model.sizing import Claim, Shape, Sizes, equal_blocks, growing_blocks

PAPER_SAMPLES = 2**51


class _Itself:
    """An attribute whose value is its own object, and `None` on the class."""

    def __get__(self, instance: object, owner: type) -> Any:
        return instance


@dataclass(frozen=True, kw_only=True)
class Design(Options):
    """A source, the extractor for it, and the hardware for that. It cannot be changed; `replace` makes another.

    Every keyword is a command-line option and a key of the design file, and takes the same spellings.
    Give `min_entropy`, or `matrix` for a size with no security claim. `None` leaves a choice to qrex.
    """

    __signature__: ClassVar[inspect.Signature] = inspect.Signature(keyword_parameters(with_defaults=True))
    # `dataclasses.replace` passes every attribute of the old design to the new one. This one tells the new design
    # which it replaces, so that the rules about claims apply there too.
    _replaced: InitVar[Any] = _Itself()

    if TYPE_CHECKING:

        def __init__(self, **options: Unpack[DesignKeywords]) -> None: ...

    else:

        def __new__(cls, **options: Any) -> Self:
            check_names(options.keys() - {"_replaced"}, OPTIONS, "design option")
            design = super().__new__(cls)
            object.__setattr__(design, "origin", Origin().with_changes(options))
            return design

    def __post_init__(self, _replaced: "Design | None") -> None:
        if _replaced:
            self._follow(_replaced)
        for name, option in OPTIONS.items():
            value = getattr(self, name)
            if value is not None or option.default is not None:
                object.__setattr__(self, name, option.metadata["read"](value, name.replace("_", "-")))
        if any(getattr(self, name) for name in NEED_REGISTERS):
            object.__setattr__(self, "control", True)
        check_design(self)
        object.__setattr__(self, "device", self.target.name)

    def _follow(self, old: "Design") -> None:
        """Treats the options that `dataclasses.replace` has changed as changes to `old`, as `replace` would."""
        before = {name: getattr(old, name) for name in OPTIONS}
        changes = {name: value for name in OPTIONS if (value := getattr(self, name)) is not before[name]}
        # It has always been able to rename a declared part, which then keeps its family and capacity.
        part = {"family": self.family, "capacity": self.capacity}
        options = claims.changed(before, changes, old.origin.file) | part
        for name, option in OPTIONS.items():
            object.__setattr__(self, name, options.get(name, option.default))
        object.__setattr__(self, "origin", old.origin.with_changes(changes))

    @classmethod
    def with_origin(cls, options: Mapping[str, Any], origin: Origin) -> Self:
        design = cls(**options)
        object.__setattr__(design, "origin", origin)
        return design

    @classmethod
    @shows_keywords
    def paper(cls, **changes: Unpack[DesignKeywords]) -> Self:
        """The paper's source on qrex's tables. Its min-entropy of 10.74 describes an ideal ADC, not yours."""
        return cls(**claims.with_preset("paper", changes))

    @classmethod
    @shows_keywords
    def paper_array(cls, **changes: Unpack[DesignKeywords]) -> Self:
        """The same source and matrix on the paper's own hardware: an AND and an XOR for each cell of the matrix."""
        return cls(**claims.with_preset("paper-array", changes))

    @shows_keywords
    def replace(self, **changes: Unpack[DesignKeywords]) -> Self:
        """A design with `changes`, which act as flags do on a design file.

        A min-entropy does not carry over to other samples, so give a new one with a new `sample_bits`, for example.
        """
        options = claims.changed({name: getattr(self, name) for name in OPTIONS}, changes, self.origin.file)
        return self.with_origin(options, self.origin.with_changes(changes))

    @cached_property
    def sizes(self) -> Sizes:
        modified = self.gadget == "modified"
        if self.matrix:
            shape = Shape(rows=self.matrix[0], columns=self.matrix[1], modified=modified)
            shape.check()
            return Sizes(shape)
        assert self.min_entropy is not None
        claim = Claim(
            sample_bits=self.sample_bits,
            min_entropy=self.min_entropy,
            samples=self.sample_budget,
            epsilon=self.epsilon,
            smoothing=self.smoothing,
            tight=self.effective_sizing == "tight",
            modified=modified,
            seed_deficit=self.seed_deficit or Fraction(0),
        )
        if self.extractor == "eq":
            return equal_blocks(claim, self.block_samples)
        return growing_blocks(claim, self.block_samples, self.growth, self.max_block_samples)

    @property
    def effective_sizing(self) -> str:
        return self.sizing or ("tight" if self.sample_rate and self.extractor == "eq" else "paper")

    @property
    def sample_budget(self) -> int:
        if self.lifetime and self.sample_rate:
            return ceil(self.lifetime * self.sample_rate * self.channels / self.layout.decimation)
        return self.samples or PAPER_SAMPLES

    @cached_property
    def layout(self) -> BusLayout:
        return BusLayout(
            sample_bits=self.sample_bits,
            channels=self.channels,
            decimation=self.decimate or 1,
            slot_bits=self.slot_bits or self.sample_bits,
            left_aligned=self.slot_align == "left",
            port_bits=self.in_width,
        )

    @property
    def block_entropy(self) -> Fraction:
        """The min-entropy of the first block."""
        assert self.min_entropy is not None
        return self.min_entropy * self.columns / self.sample_bits

    @property
    def rows(self) -> int:
        return self.sizes.first.rows

    @property
    def columns(self) -> int:
        return self.sizes.first.columns

    @property
    def seed_bits(self) -> int:
        return self.sizes.first.seed_bits

    @property
    def target(self) -> Device:
        if self.family and self.capacity:
            return Device(self.device, FAMILIES[self.family], self.device, Area(*self.capacity))
        return find_device(self.device)

    @property
    def ceiling_text(self) -> str:
        return "AMD's guidelines" if isinstance(self.ceiling, str) else f"a ceiling of {to_text(self.ceiling)}%"

    @property
    def source_mhz(self) -> Fraction:
        """The clock on which input words arrive."""
        return self.input_clock_mhz or self.clock_mhz
