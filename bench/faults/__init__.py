"""The fault campaign, which measures what the known-answer test catches."""
