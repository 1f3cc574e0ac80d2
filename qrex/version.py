"""The version, which a clone knows without being installed."""

__version__ = "0.4.0"
