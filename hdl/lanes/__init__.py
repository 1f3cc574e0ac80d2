"""Lanes, which multiply the Toeplitz matrix by a block in every clock, and the logic that gives them their seed."""
