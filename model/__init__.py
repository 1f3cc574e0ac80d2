"""The specification: block sizes, error bounds, the golden extractors, health tests and a simulated source."""
