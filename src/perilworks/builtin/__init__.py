"""The built-in model of the Caribbean and Central America."""
