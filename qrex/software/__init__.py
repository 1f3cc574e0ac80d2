"""The fast software extractor, which is tested against the golden model."""
