"""The NumPy kernel for small, equal blocks.

Each byte of a block indexes a table of 256 entries, which holds the XOR of the matrix's columns for that byte's set
bits. A block's product is the XOR of one entry from each table.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qrex.design.design import Design
from qrex.model.bits import Bits
from qrex.model.exact import ceil_div
from qrex.model.sizing import Shape, Sizes
from qrex.software.kernel import Kernel
from qrex.software.memory import aligned_words

MAX_TABLE_BYTES = 48 << 20
# The running sum and one table's share should both stay in the processor's cache.
_BATCH_BYTES = 256 << 10
# NumPy releases the GIL only within each operation, so more threads than this would just wait for it.
_MOST_THREADS = 2
# The bytes are cast to indices several columns at a time, so that the GIL changes hands less often.
_CAST_COLUMNS = 4


def _row_words(shape: Shape) -> int:
    # A spare byte leaves room to shift a product into place. NumPy gathers 8, 16 or 32 bytes fastest.
    words = ceil_div(shape.rows + 8, 64)
    return 4 if words == 3 else words


class TableProduct:
    """The tables for one seed, and the product through them.

    It hashes eight blocks at a time, since eight blocks are `columns` whole bytes in and `rows` whole bytes out.
    """

    def __init__(self, shape: Shape, seed: Bits, threads: int) -> None:
        self.shape, self._threads = shape, min(threads, _MOST_THREADS)
        self.words = _row_words(shape)
        size = ceil_div(shape.columns, 8)
        columns = np.zeros((size * 8, self.words * 64), np.uint8)
        columns[: shape.toeplitz_columns, : shape.rows] = sliding_window_view(seed, shape.rows)[:, ::-1]
        if shape.modified:
            columns[shape.toeplitz_columns : shape.columns, : shape.rows] = np.eye(shape.rows, dtype=np.uint8)
        packed = np.packbits(columns, axis=1, bitorder="little").view("<u8").reshape(size, 8, self.words)
        self.tables = aligned_words(size * 256 * self.words).reshape(size, 256, self.words)
        for bit in range(8):
            self.tables[:, 1 << bit : 2 << bit] = self.tables[:, : 1 << bit] ^ packed[:, bit, None]

    def __call__(self, data: bytes | memoryview) -> bytes:
        octets = np.frombuffer(data, np.uint8).reshape(-1, self.shape.columns)
        out = np.empty((len(octets), self.shape.rows), np.uint8)
        batches = max(1, round(len(octets) * 64 * self.words / _BATCH_BYTES))
        if batches == 1:
            self._hash(octets, out)
        else:
            with ThreadPoolExecutor(self._threads) as pool:
                list(pool.map(self._hash, np.array_split(octets, batches), np.array_split(out, batches)))
        return out.tobytes()

    def _hash(self, octets: Bits, out: Bits) -> None:
        total, share = aligned_words(2 * 8 * len(octets) * self.words).reshape(2, 8 * len(octets), self.words)
        columns = self._byte_aligned(octets).T
        for start in range(0, len(columns), _CAST_COLUMNS):
            group = slice(start, start + _CAST_COLUMNS)
            for table, index in zip(self.tables[group], columns[group].astype(np.intp, order="C"), strict=True):
                table.take(index, 0, share, "clip")
                total ^= share
        self._pack(total, out)

    def _byte_aligned(self, octets: Bits) -> Bits:
        """The blocks, each shifted to begin on a byte. Bits past a block's end meet columns of zeros."""
        size = len(self.tables)
        if self.shape.columns % 8 == 0:
            return octets.reshape(-1, size)
        padded = np.pad(octets, ((0, 0), (0, 2)))
        blocks = np.empty((len(octets), 8, size), np.uint8)
        for block in range(8):
            byte, bit = divmod(block * self.shape.columns, 8)
            blocks[:, block] = padded[:, byte : byte + size] >> bit
            if bit:
                blocks[:, block] |= padded[:, byte + 1 : byte + 1 + size] << (8 - bit)
        return blocks.reshape(-1, size)

    def _pack(self, products: np.ndarray, out: Bits) -> None:
        """Shift each product to its place in a byte, and hand its unfinished last byte on to the next.

        Rows are copied as single opaque items, which NumPy does much faster than byte by byte.
        """
        unfinished = np.zeros(len(out), np.uint8)
        items = products.view(f"V{8 * self.words}").reshape(-1, 8)
        for block, product in enumerate(np.ascontiguousarray(items.T).view("<u8")):
            byte, bit = divmod(block * self.shape.rows, 8)
            shifted = product << np.uint64(bit)
            if bit:
                # The spare byte keeps one product's top from reaching the next.
                shifted[1:] |= product[:-1] >> np.uint64(64 - bit)
            placed = shifted.view(np.uint8).reshape(len(out), 8 * self.words)
            placed[:, 0] |= unfinished
            if whole := (bit + self.shape.rows) // 8:
                out[:, byte : byte + whole].view(f"V{whole}")[...] = placed[:, :whole].view(f"V{whole}")
            unfinished = placed[:, whole]


class TableKernel(Kernel):
    """The kernel around `TableProduct`, which buffers the input into groups of eight blocks."""

    def __init__(self, sizes: Sizes, seed: Bits, threads: int) -> None:
        super().__init__(sizes)
        self._tables = TableProduct(sizes.first, seed, threads)
        # Input waits here until eight blocks are whole. The first `_peeked` of them have been output already, since a
        # caller must not have to wait for the other blocks.
        self._waiting = b""
        self._peeked = 0

    @classmethod
    def serves(cls, design: Design) -> bool:
        table_bytes = ceil_div(design.columns, 8) * 256 * 8 * _row_words(design.sizes.first)
        return design.extractor == "eq" and table_bytes <= MAX_TABLE_BYTES

    def feed(self, data: bytes, length: int) -> bytes:
        rows, columns = self.sizes.first.rows, self.sizes.first.columns
        blocks = (8 * len(self._waiting) + length) // columns
        if self.sizes.budget is not None:
            blocks = min(blocks, self.sizes.budget - self.blocks + self._peeked)
        data = self._waiting + data
        if blocks == self._peeked:
            self._waiting = data
            return b""
        whole = blocks // 8 * columns
        self._waiting = data[whole:]
        output = self._tables(memoryview(data)[:whole])
        if blocks % 8:
            # Zeros stand in for the blocks still to come; their products are cut off below.
            output += self._tables(self._waiting[:columns].ljust(columns, b"\0"))
        output = output[self._peeked * rows // 8 : blocks * rows // 8]
        self.blocks += blocks - self._peeked
        self._peeked = blocks % 8
        self.made_bits = self.blocks * rows
        return output
