"""Putting the relay on a board, and checking that the board is fit for it."""
