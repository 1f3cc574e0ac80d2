"""The ways to arrange lanes. `catalog.py` lists them, and `hdl/datapaths/` builds them."""
