"""What the test set can play: states, breakers, CTs, CVTs and converters."""
