"""The extractor as the commands run it: nothing is hashed that the guard has not seen."""

from qrex.design.design import Design
from qrex.entropy.guard import Guard
from qrex.errors import CheckFailed
from qrex.software.catalog import Machine
from qrex.software.extractor import Extractor


class GuardedExtractor(Extractor):
    """Raises `CheckFailed` on data that contradicts the design's min-entropy."""

    def __init__(
        self, design: Design, seed: bytes, machine: Machine | None = None, *, guarded: bool = True, hashes: bool = True
    ) -> None:
        """Unless it `hashes`, it only judges its input. Without a `machine`, no native code is loaded."""
        self._hashes, self._chosen = hashes, machine or Machine.of("numpy")
        if not guarded and not design.health:
            design = design.replace(noise_power=None, noise_samples=None)
        super().__init__(design, seed)
        self._guard = None
        if guarded and design.min_entropy:
            self._guard = Guard(
                sample_bits=design.sample_bits,
                channels=design.channels,
                min_entropy=float(design.min_entropy),
                loops=self._chosen.loops(design.sample_bits),
            )

    def _machine(self) -> Machine:
        return self._chosen

    @property
    def starting_samples(self) -> int:
        return self._watch.starting_samples if self._watch else 0

    def _hash(self, data: bytes, length: int) -> bytes:
        if self._guard:
            try:
                self._guard.check(data[: length // 8])
                if self._ended or self.alarm:
                    self._guard.finish()
            except CheckFailed as error:
                raise CheckFailed(f"{error}; check the format and the claim, or override with --no-guard") from None
        return super()._hash(data, length) if self._hashes else b""
