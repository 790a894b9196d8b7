"""The live relay: the protection process, the side process, and what they share."""
