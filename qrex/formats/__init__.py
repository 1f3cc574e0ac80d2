"""Captures and seeds as files. `catalog.py` lists the formats."""
