"""From a list of past earthquakes to rates of future ones."""
