"""The parts of the ring datapath; `qrex/plan/ring.py` has its algebra."""
