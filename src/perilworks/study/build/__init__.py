"""Parts of a model, made from the user's raw data."""
