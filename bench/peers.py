"""Other tools on the same blocks, with their imports and warm-up left out of their time."""

import ctypes
import ctypes.util
import time
from pathlib import Path

import numpy as np

from qrex import Design
from qrex.model.bits import Bits, pack, unpack
from qrex.model.golden import BlockExtractor, Gadget, expanded

_SECONDS = 2


def _randextract(block: Bits, seed: Bits, rows: int) -> Bits:
    from galois import GF2
    from randextract import ToeplitzHashing

    return np.asarray(ToeplitzHashing(len(block), rows).extract(GF2(block), GF2(np.roll(seed[::-1], rows))), np.uint8)


def _cryptomite(block: Bits, seed: Bits, rows: int) -> Bits:
    from cryptomite.toeplitz import Toeplitz

    theirs = np.roll(seed[::-1], rows)
    return np.array(Toeplitz(len(block), rows).extract(block.tolist(), theirs.tolist()), np.uint8)


def _gf2x(library: str) -> Gadget:
    multiply = ctypes.CDLL(library).gf2x_mul
    multiply.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_ulong, ctypes.c_void_p, ctypes.c_ulong]

    def gadget(block: Bits, seed: Bits, rows: int) -> Bits:
        a, b = (np.packbits(np.pad(bits, (0, -len(bits) % 64)), bitorder="little") for bits in (seed[::-1], block))
        product = np.empty(len(a) + len(b), np.uint8)
        multiply(product.ctypes.data, a.ctypes.data, len(a) // 8, b.ctypes.data, len(b) // 8)
        return np.unpackbits(product, bitorder="little")[len(block) - 1 :][:rows]

    return gadget


def peer_rates(design: Design, directory: Path) -> dict[str, float]:
    """Gb/s in. Each hashes the start of raw.bin for a few seconds, and must give the start of before.bin."""
    peers: dict[str, Gadget] = {"randextract": _randextract, "cryptomite": _cryptomite}
    if design.columns > 10_000 and (library := ctypes.util.find_library("gf2x")):
        peers["gf2x"] = _gf2x(library)
    seed, rates = unpack((directory / "seed.bin").read_bytes())[: design.seed_bits], {}
    for name, gadget in peers.items():
        gadget(np.ones(8, np.uint8), np.ones(11, np.uint8), 4)
        extractor, parts = BlockExtractor(design.sizes, seed, expanded(gadget)), []
        with (directory / "raw.bin").open("rb") as raw, (directory / "before.bin").open("rb") as out:
            began = time.perf_counter()
            while time.perf_counter() - began < _SECONDS and (data := raw.read(max(4096, design.columns // 8))):
                parts.append(extractor.feed(unpack(data)))
            rates[name] = design.sizes.input_bits(extractor.blocks) / 1e9 / (time.perf_counter() - began)
            if out.read(len(expected := pack(np.concatenate(parts)))) != expected:
                raise RuntimeError(f"qrex and {name} disagree")
    return rates
