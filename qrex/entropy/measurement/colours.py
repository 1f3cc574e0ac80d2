"""The colours of the report's plots: for the source on, the source off, and a bound or a limit."""

ON, OFF, BOUND = "#b4551d", "#1f6592", "#2b7a3f"
