"""Lives, indices and design levels, as users ask for them."""
