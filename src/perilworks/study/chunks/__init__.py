"""Long work in chunks, which are kept as they finish and may run on other machines."""
