"""The health tests, on a whole word of samples each clock."""
