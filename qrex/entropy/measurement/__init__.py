"""What the measurement of any source needs: its recordings, checks, limits for later samples, and the report."""
