"""A source of any kind, whose min-entropy its owner has worked out. qrex tests that claim, and never makes one."""
