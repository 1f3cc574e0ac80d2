"""The ways to arrange lanes. `catalog.py` lists them, and `hdl/engines/` builds them."""
