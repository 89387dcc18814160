"""Deaths, lost life and production, fiscal indices and design levels."""
