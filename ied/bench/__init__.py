"""Work at the relay's terminals: the meter, the wiring check and calibration."""
