"""Perilworks: an open catastrophe risk model."""

__version__ = "0.1.0"
