"""Control equations: their grammar, compiler and scheduler."""
