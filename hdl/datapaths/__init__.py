"""The hardware of each datapath, behind the one interface of `datapath.py`."""
