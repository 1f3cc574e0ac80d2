"""What the host and the UART design say to each other; docs/boards.md describes it."""

import struct

from qrex.design.design import Design
from qrex.design.design_file import fingerprint

BAUD = 1_000_000
IDENTIFY, SEED, DATA = b"I", b"S", b"D"
MAGIC = b"QRX1"
#: The magic, the design's fingerprint, and the lanes.
IDENTITY = struct.Struct("<4sIH")
#: CRC-16/IBM-3740 of the bytes that the board received after the command, and of the output that it sent.
CHECKSUMS = struct.Struct("<HH")
#: Eight blocks fill whole bytes both ways, so a data command carries this many for each lane.
CHUNK_BEATS = 8
#: After this much silence within a command, the board forgets the command and its seed.
PATIENCE_SECONDS = 0.1


def identity(design: Design, lanes: int) -> bytes:
    return IDENTITY.pack(MAGIC, fingerprint(design), lanes)
