"""Amounts of an FPGA's resources."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Area:
    """`luts` counts every LUT site, those in `lutram_luts` included. An 18-kbit RAM is half a `bram36`."""

    luts: float = 0
    lutram_luts: float = 0
    ffs: float = 0
    bram36: float = 0

    def __add__(self, other: "Area") -> "Area":
        return Area(
            self.luts + other.luts,
            self.lutram_luts + other.lutram_luts,
            self.ffs + other.ffs,
            self.bram36 + other.bram36,
        )

    def __mul__(self, factor: float) -> "Area":
        return Area(self.luts * factor, self.lutram_luts * factor, self.ffs * factor, self.bram36 * factor)

    def figures(self) -> dict[str, float]:
        whole = {name: round(getattr(self, name)) for name in ("luts", "lutram_luts", "ffs")}
        return {**whole, "bram36": self.bram36}


RESOURCES = {"luts": "LUTs", "lutram_luts": "LUT RAM", "ffs": "flip-flops", "bram36": "block RAM"}
