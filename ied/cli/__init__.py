"""The `ied` command."""
