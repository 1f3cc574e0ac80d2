"""The AXI wrapper around the core: its stream ports, and its registers."""
