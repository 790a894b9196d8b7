"""Running records through the loop, and turning what it did into events."""
