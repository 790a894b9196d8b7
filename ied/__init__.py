"""A numerical protective relay."""
