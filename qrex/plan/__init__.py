"""From a design to the sizes, latencies and estimated area of its hardware. Nothing here loads Amaranth."""
