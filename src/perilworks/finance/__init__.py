"""Policies, prices and insurance terms, on arrays."""
