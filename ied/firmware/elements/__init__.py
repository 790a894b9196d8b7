"""One module per element family."""
