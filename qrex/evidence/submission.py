"""The data files of an SP 800-90B assessment, as NIST's tools read them."""

import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from qrex.design.design import Design
from qrex.design.seeds import public_bits
from qrex.errors import QrexError
from qrex.evidence.samples import NIST_BITS, NIST_SAMPLES, reduced
from qrex.model.bits import pack_padded
from qrex.software.catalog import Machine

#: The standard asks for so many restarts of so many samples each, and for so many outputs of a conditioner.
RESTARTS, CONDITIONED_BLOCKS = 1000, 10**6
_VECTORS, _BLOCKS_A_VECTOR = 3, 8


class TooFewRestarts(QrexError):
    pass


def restart_matrix(pieces: Iterator[np.ndarray], joins_within: Callable[[int], np.ndarray], design: Design) -> bytes:
    """A row for each restart, with the first samples that the design keeps of its first channel.

    `joins_within(frames)` gives the frames that begin a record. A million samples with no records are taken as the
    rows.
    """
    codes, seen, span = bytearray(), 0, RESTARTS * design.layout.decimation
    for piece in pieces:
        codes += reduced(piece[-seen % design.channels :: design.channels], design.sample_bits).tobytes()
        seen += len(piece)
        if len(joins_within(len(codes))) > RESTARTS:
            break
    edges = np.unique([0, *joins_within(len(codes)), len(codes)])[: RESTARTS + 1]
    if len(edges) == 2 and len(codes) == RESTARTS * span:
        edges = np.arange(RESTARTS + 1) * span
    shortest = min(np.diff(edges), default=0)
    if len(edges) <= RESTARTS or shortest <= span - design.layout.decimation:
        raise TooFewRestarts(
            f"the restarts are {len(edges) - 1:,} record(s) of {shortest:,} samples or more, and "
            f"SP 800-90B needs {RESTARTS:,} of {span:,}; they are left out"
        )
    return np.frombuffer(codes, np.uint8)[edges[:-1, None] + np.arange(0, span, design.layout.decimation)].tobytes()


def known_answers(design: Design) -> str:
    """Vectors by which a lab can check its own build of the hash.

    They hold nothing of the capture or the user's seed.
    """
    blocks, vectors = min(_BLOCKS_A_VECTOR, design.sizes.budget or _BLOCKS_A_VECTOR), []
    for number in range(_VECTORS):
        seed = public_bits(f"known answer seed {number}", design.seed_bits)
        bits = public_bits(f"known answer input {number}", design.sizes.input_bits(blocks))
        output = Machine.of("numpy").kernel(design, seed).feed(pack_padded(bits), len(bits))
        vectors.append({"seed": pack_padded(seed).hex(), "input": pack_padded(bits).hex(), "output": output.hex()})
    document = {
        **{name: getattr(design, name) for name in ("extractor", "gadget", "rows", "columns", "seed_bits")},
        "blocks": blocks,
        "format": "hexadecimal bytes, each with its first bit lowest; the output is the whole bytes of the blocks'",
        "vectors": vectors,
    }
    return json.dumps(document, indent=2) + "\n"


def described(design: Design, *, samples: int, blocks: int, has_restarts: bool) -> dict[str, Any]:
    """What the submission holds and what it lacks, for the summary and the report."""
    bits = min(NIST_BITS, design.sample_bits)
    return {
        "mapping": f"the lowest {bits} bit(s) of each code of the first channel, after any decimation, one to a byte",
        "bits_per_symbol": bits,
        "raw_samples": samples,
        "raw_samples_short": NIST_SAMPLES - samples,
        "has_restarts": has_restarts,
        "conditioned_blocks": min(blocks, CONDITIONED_BLOCKS),
        "conditioned_blocks_short": max(0, CONDITIONED_BLOCKS - blocks),
    }
