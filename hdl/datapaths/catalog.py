"""The table that maps each plan in `qrex/plan/datapaths/` to the hardware that is built from it."""

from collections.abc import Callable
from typing import Any

from qrex.hdl.datapaths.datapath import Datapath
from qrex.hdl.datapaths.equal_blocks import EqualBlocksDatapath
from qrex.hdl.datapaths.folded import FoldedLane
from qrex.hdl.datapaths.growing import GrowingDatapath
from qrex.hdl.datapaths.parallel import ParallelLanes
from qrex.hdl.datapaths.ring import RingMultiplier
from qrex.plan.architecture import Architecture
from qrex.plan.datapaths.folded import Folded
from qrex.plan.datapaths.growing import Growing
from qrex.plan.datapaths.parallel import Parallel
from qrex.plan.datapaths.ring import Ring

_DATAPATHS: dict[type[Architecture], Callable[[Any], Datapath]] = {
    Parallel: lambda architecture: EqualBlocksDatapath(architecture, ParallelLanes(architecture)),
    Folded: lambda architecture: EqualBlocksDatapath(architecture, FoldedLane(architecture)),
    Ring: lambda architecture: EqualBlocksDatapath(architecture, RingMultiplier(architecture)),
    Growing: GrowingDatapath,
}


def datapath_for(architecture: Architecture) -> Datapath:
    return _DATAPATHS[type(architecture)](architecture)
