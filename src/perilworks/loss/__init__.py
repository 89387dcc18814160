"""Event losses and the curves drawn from them, for any peril."""
