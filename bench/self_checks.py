"""What the known-answer test and the tap cost, and what that test catches."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from faults.campaign import CORES, campaign
from hardware import README_ON_XC7Z010, synthesized

PREFIX = "self-checks: "
#: Each core, and the options whose cost is measured on it.
COSTS = {
    "The README's example": (README_ON_XC7Z010, ("", "--known-answer", "--tap 4096", "--known-answer --tap 4096")),
    "Nine lanes": ("--preset paper", ("", "--control", "--known-answer")),
}


def costs(core: str, options: tuple[str, ...], directory: Path) -> dict[str, Any]:
    return {more: synthesized(f"{core} {more}", directory) for more in options}


JOBS: dict[str, Callable[[Path], dict[str, Any]]] = {
    **{PREFIX + name: partial(costs, *job) for name, job in COSTS.items()},
    **{PREFIX + name: partial(campaign, options) for name, options in CORES.items()},
}
