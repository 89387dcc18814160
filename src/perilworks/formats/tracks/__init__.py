"""Files of cyclone tracks."""
