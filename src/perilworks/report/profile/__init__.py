"""The risk profile of a country, for readers who will never open a terminal."""
