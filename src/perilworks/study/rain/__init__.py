"""Studies of rain: events, risk, calibration and drought."""
