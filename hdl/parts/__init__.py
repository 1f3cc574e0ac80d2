"""Small blocks that know nothing of extraction."""
