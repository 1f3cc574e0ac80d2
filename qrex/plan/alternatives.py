"""Cores that would beat the one that qrex picks. It keeps its choice, so that every release builds the same core."""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress

from qrex.design.design import Design
from qrex.errors import QrexError
from qrex.plan.architecture import Architecture
from qrex.plan.datapaths.catalog import architecture_of
from qrex.plan.instrument import block_choices, block_sizes, entropy_kept

_ENGINES = ("lutram", "ring", "array", "bram")


def _with_each_engine(design: Design) -> Iterator[Architecture]:
    for engine in _ENGINES if design.engine == "auto" else ():
        with suppress(QrexError):
            yield architecture_of(design.replace(engine=engine))


def _share_of_device(core: Architecture) -> float:
    shares = core.design.target.shares(core.area)
    return shares["luts"] + shares["bram36"]


def smaller_core(chosen: Architecture) -> Architecture | None:
    """The same block at the same rate on another engine, if that takes fewer LUTs, and less of the device in all."""
    rivals = (
        core
        for core in _with_each_engine(chosen.design)
        if round(core.area.luts) < round(chosen.area.luts)
        and _share_of_device(core) < _share_of_device(chosen)
        and core.rates[0] >= chosen.rates[0]
        and core.pressure <= max(1, chosen.pressure)
    )
    return min(rivals, key=_share_of_device, default=None)


def _fitting(design: Design) -> Architecture | None:
    with suppress(QrexError):
        return core if (core := architecture_of(design)).pressure <= 1 else None
    return None


def core_with_larger_block(chosen: Architecture) -> Architecture | None:
    """A core that keeps more of the entropy and fits: one with fewer LUTs, or one that comes nearer to --keep.

    `fit` tries only a few shares of entropy, so a block that it cut short may leave much of the device free.
    """
    design = chosen.design
    larger = [choice for choice in block_choices(design) if entropy_kept(choice) > entropy_kept(design)]
    if larger and 100 * entropy_kept(design) < design.keep:
        wanted = next((choice for choice in larger if 100 * entropy_kept(choice) >= design.keep), larger[-1])
        sizes = [size for size in block_sizes(design) if design.columns < size * design.sample_bits <= wanted.columns]
        fit = bisect_left(sizes, True, key=lambda size: not _fitting(design.replace(block_samples=size)))
        core = _fitting(design.replace(block_samples=sizes[fit - 1])) if fit else None
        return core if core and entropy_kept(core.design) > entropy_kept(design) else None
    return next((core for core in map(_fitting, larger[::-1]) if core and core.area.luts <= chosen.area.luts), None)
