"""qrex generates FPGA randomness extractors. The names below are its public API; see docs/python.md."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from qrex.version import __version__ as __version__

# In a clone, model/, hdl/, sim/ and boards/ are links to folders beside this one. Where Git cannot make
# links, as on Windows, it leaves plain files, and the folders are found in the clone's root.
if os.path.isfile(os.path.join(__path__[0], "model")):
    __path__.append(os.path.dirname(__path__[0]))

if TYPE_CHECKING:
    from qrex import golden as golden
    from qrex import testing as testing
    from qrex.api.assessing import assess as assess
    from qrex.api.designs import load_design as load_design
    from qrex.api.estimating import estimate as estimate
    from qrex.api.evidence import write_evidence as write_evidence
    from qrex.api.extracting import extract as extract
    from qrex.api.extractor import Extractor as Extractor
    from qrex.api.generating import generate as generate
    from qrex.api.reading import read_capture as read_capture
    from qrex.api.reading import read_pieces as read_pieces
    from qrex.api.seeds import new_seed as new_seed
    from qrex.api.simulating import simulate as simulate
    from qrex.design.design import Design as Design
    from qrex.errors import CheckFailed as CheckFailed
    from qrex.errors import QrexError as QrexError
    from qrex.errors import QrexWarning as QrexWarning
    from qrex.hdl.core import Core as Core
    from qrex.plan.instrument import fit as fit

_MODULES = {
    "CheckFailed": "qrex.errors",
    "Core": "qrex.hdl.core",
    "Design": "qrex.design.design",
    "Extractor": "qrex.api.extractor",
    "QrexError": "qrex.errors",
    "QrexWarning": "qrex.errors",
    "assess": "qrex.api.assessing",
    "estimate": "qrex.api.estimating",
    "extract": "qrex.api.extracting",
    "fit": "qrex.plan.instrument",
    "generate": "qrex.api.generating",
    "load_design": "qrex.api.designs",
    "new_seed": "qrex.api.seeds",
    "read_capture": "qrex.api.reading",
    "read_pieces": "qrex.api.reading",
    "simulate": "qrex.api.simulating",
    "write_evidence": "qrex.api.evidence",
}
__all__ = list(_MODULES)
_SUBMODULES = ("golden", "testing")


def __getattr__(name: str) -> Any:
    # Each name loads on first use, so that software extraction does not wait for Amaranth.
    if name in _MODULES:
        return getattr(import_module(_MODULES[name]), name)
    if name in _SUBMODULES:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, *_SUBMODULES})
