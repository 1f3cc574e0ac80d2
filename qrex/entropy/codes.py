"""Samples as the numbers that the ADC meant."""

import numpy as np

from qrex.model.bits import Samples


def roughness(codes: np.ndarray) -> float:
    return float(np.mean(np.diff(codes) ** 2)) if len(codes) > 1 else 0.0


def centred_codes(samples: Samples, sample_bits: int) -> np.ndarray:
    """Codes about mid-scale. Of two's complement and offset binary, the wrong reading tears the noise in two."""
    half = 2.0 ** (sample_bits - 1)
    offset_binary = samples.astype(float) - half
    twos_complement = np.where(offset_binary >= 0, offset_binary - half, offset_binary + half)
    return min(offset_binary, twos_complement, key=roughness)
