"""The test set's signal generator."""
