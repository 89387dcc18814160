"""What is at risk."""
