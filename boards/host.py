"""The host's side of hardware in the loop."""

from binascii import crc_hqx

import serial

from qrex.boards import protocol
from qrex.design.design import Design
from qrex.design.design_file import fingerprint
from qrex.design.seeds import public_bits
from qrex.errors import CheckFailed, QrexError
from qrex.model.bits import Bits, join, pack_padded, unpack
from qrex.model.exact import round_up


def _crc(data: bytes) -> int:
    return crc_hqx(data, 0xFFFF)


class Link:
    def __init__(self, port: serial.Serial, design: Design, timeout: float) -> None:
        self._port, self._design, self._timeout = port, design, timeout
        self.lanes = self._identify()

    def _read(self, size: int) -> bytes:
        """Stops short only when nothing has come for the time-out."""
        data = b""
        while len(data) < size and (more := self._port.read(min(size - len(data), max(1, self._port.in_waiting)))):
            data += more
        return data

    def _identify(self) -> int:
        # After a broken run the board may still be talking, or waiting for the rest of a command.
        # It gives that up in silence, so listen until all is quiet, and ask more than once.
        for _ in range(3):
            self._port.timeout = 2 * protocol.PATIENCE_SECONDS
            self._read(1 << 17)
            self._port.timeout = self._timeout
            self._port.write(protocol.IDENTIFY)
            answer = self._read(protocol.IDENTITY.size)
            if len(answer) == protocol.IDENTITY.size and answer.startswith(protocol.MAGIC):
                _, found, lanes = protocol.IDENTITY.unpack(answer)
                wanted = fingerprint(self._design)
                if found != wanted or lanes == 0:
                    raise CheckFailed(
                        f"the board holds another design (fingerprint {found:08x}, not {wanted:08x}); "
                        "give the design.toml of its build as --design, or load the right bitstream"
                    )
                return lanes
        what = "is not a qrex UART design" if answer else f"timed out after {self._timeout:g} s"
        raise CheckFailed(f"the board on {self._port.port} {what}; check the port, and load the bitstream")

    def _exchange(self, command: bytes, payload: bytes, size: int) -> bytes:
        self._port.write(command + payload)
        answer = self._read(size + protocol.CHECKSUMS.size)
        if len(answer) < size + protocol.CHECKSUMS.size:
            raise CheckFailed(
                f"timed out with {len(answer)} of {size + protocol.CHECKSUMS.size} bytes of the board's answer: "
                "a byte was lost, or the board stopped; run again"
            )
        if protocol.CHECKSUMS.unpack(answer[size:]) != (_crc(payload), _crc(answer[:size])):
            raise CheckFailed("a byte was lost or changed on the serial line (the checksum differs); run again")
        return answer[:size]

    def hash(self, seed: Bits, raw: Bits) -> Bits:
        """The board's output for the whole blocks of `raw`. Filler completes the last chunk, and is cut off."""
        design = self._design
        words = b"" if design.engine == "fixed" else pack_padded(seed).ljust(round_up(len(seed), 32) // 8, b"\0")
        blocks, chunk = len(raw) // design.columns, protocol.CHUNK_BEATS * self.lanes
        if design.sizes.budget and round_up(blocks, chunk) > design.sizes.budget:
            raise QrexError(f"a seed lasts for {design.sizes.budget // chunk * chunk} blocks here; limit --blocks")
        self._exchange(protocol.SEED, words, 0)
        data = pack_padded(
            join((raw[: blocks * design.columns], public_bits("filler", -blocks % chunk * design.columns)))
        )
        size = self.lanes * design.columns
        answers = [
            self._exchange(protocol.DATA, data[at : at + size], self.lanes * design.rows)
            for at in range(0, len(data), size)
        ]
        return unpack(b"".join(answers))[: blocks * design.rows]


def hash_on_board(port: str, design: Design, seed: Bits, raw: Bits, timeout: float) -> Bits:
    try:
        line = serial.Serial(port, protocol.BAUD, write_timeout=timeout + 1, exclusive=True)
    except (serial.SerialException, ValueError) as error:
        raise QrexError(f"cannot open the serial port {port}: {error}") from None
    try:
        with line:
            return Link(line, design, timeout).hash(seed, raw)
    except (serial.SerialException, OSError) as error:
        raise CheckFailed(f"the serial port {port} failed: {error}") from None
