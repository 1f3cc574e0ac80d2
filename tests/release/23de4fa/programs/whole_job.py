"""Assesses a detector, and takes its design through every job that needs no tool."""

import dataclasses
import hashlib
import warnings

import numpy as np

import qrex

warnings.simplefilter("ignore", qrex.QrexWarning)


def noise(label, divisor):
    terms = np.frombuffer(hashlib.shake_128(label).digest(48 * 200_000), np.uint8).reshape(-1, 48)
    return (terms.sum(axis=1, dtype=int) - 6120) // divisor


on, off = noise(b"on", 4), noise(b"off", 50)
found = qrex.assess(on, off, sample_bits=12, penalty=1, sample_rate="100M", lifetime="1y")
print(0 < found.min_entropy < 8, found.sample_bits, len(found.design.noise_power), len(found.design.rail_limit))

design = qrex.Design(sample_bits=12, min_entropy=5, sample_rate="100M", lifetime="1y", device="xc7z020", keep=70)
design = dataclasses.replace(design, health=True, dma=True, slot_align="right")
plan, fitted = qrex.estimate(design), qrex.fit(design)
print(plan.rows, plan.columns, plan.in_width, plan.out_width, fitted.control, fitted.packet_words)
print(len(qrex.new_seed(design)), [field.name for field in dataclasses.fields(design)][:3])

seed = hashlib.shake_128(b"seed").digest(-(-fitted.seed_bits // 8))
np.save("on.npy", on.astype("i2"))
extractor = qrex.Extractor(fitted, seed, guard=True)
pieces = [extractor.feed_codes(codes) for codes in qrex.read_pieces("on.npy", sample_bits=12)]
random = qrex.extract(qrex.read_capture("on.npy", sample_bits=12), design, seed)
print(random == b"".join(pieces) + extractor.finish(), len(random), hashlib.sha256(random).hexdigest()[:16])
