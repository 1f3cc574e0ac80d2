"""How much min-entropy a source has, and whether data contradicts a claim."""
