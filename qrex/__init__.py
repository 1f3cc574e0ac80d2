"""qrex generates FPGA randomness extractors. The names below are its public API; see docs/python.md."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

# In a clone, model/, hdl/, sim/ and boards/ are links to folders beside this one. Where Git cannot make
# links, as on Windows, it leaves plain files, and the folders are found in the clone's root.
if os.path.isfile(os.path.join(__path__[0], "model")):
    __path__.append(os.path.dirname(__path__[0]))

if TYPE_CHECKING:
    from qrex.design.design import Design
    from qrex.errors import QrexError
    from qrex.hdl.core import Core
    from qrex.plan.instrument import fit, load_design
    from qrex.software.extractor import Extractor

__all__ = ["Core", "Design", "Extractor", "QrexError", "fit", "load_design"]

_MODULES = {
    "Core": "qrex.hdl.core",
    "Design": "qrex.design.design",
    "Extractor": "qrex.software.extractor",
    "QrexError": "qrex.errors",
    "fit": "qrex.plan.instrument",
    "load_design": "qrex.plan.instrument",
}


def __getattr__(name: str) -> Any:
    # Each name loads on first use, so that software extraction does not wait for Amaranth.
    if name in _MODULES:
        return getattr(import_module(_MODULES[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
