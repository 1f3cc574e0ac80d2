"""The software that is generated with a core: its register header, and drivers in C and Python."""
