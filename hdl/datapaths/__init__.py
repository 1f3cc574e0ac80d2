"""The hardware of each datapath: parallel, ring, folded and growing. `datapath.py` has their common interface."""
