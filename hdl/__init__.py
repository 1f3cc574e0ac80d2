"""The core, in Amaranth. Its sizes come from `qrex.plan`."""
