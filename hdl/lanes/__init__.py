"""Toeplitz products in one clock: splits over leaves, and the side of the seed."""
