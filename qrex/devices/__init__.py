"""The FPGAs that qrex plans for. `catalog.py` lists the families."""
