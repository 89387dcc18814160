"""Open Exposure Data: locations, accounts and reinsurance."""
