"""Storm surge and tide."""
