"""The engine of each datapath in `qrex/plan/datapaths/`."""

from collections.abc import Callable
from typing import Any

from qrex.hdl.engines.engine import Engine
from qrex.hdl.engines.equal_blocks import EqualBlocksEngine
from qrex.hdl.engines.folded import FoldedLane
from qrex.hdl.engines.growing import GrowingEngine
from qrex.hdl.engines.parallel import ParallelLanes
from qrex.hdl.engines.ring import RingMultiplier
from qrex.plan.architecture import Architecture
from qrex.plan.datapaths.folded import Folded
from qrex.plan.datapaths.growing import Growing
from qrex.plan.datapaths.parallel import Parallel
from qrex.plan.datapaths.ring import Ring

_ENGINES: dict[type[Architecture], Callable[[Any], Engine]] = {
    Parallel: lambda architecture: EqualBlocksEngine(architecture, ParallelLanes(architecture)),
    Folded: lambda architecture: EqualBlocksEngine(architecture, FoldedLane(architecture)),
    Ring: lambda architecture: EqualBlocksEngine(architecture, RingMultiplier(architecture)),
    Growing: GrowingEngine,
}


def engine_for(architecture: Architecture) -> Engine:
    return _ENGINES[type(architecture)](architecture)
