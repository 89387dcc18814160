"""Events and their intensities at sites."""
