"""The compiled loop. Its Cython sources are in firmware_ext/."""
