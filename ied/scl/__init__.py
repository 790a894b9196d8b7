"""IEC 61850 configuration files: this relay's description, and what a substation's holds for it."""
