"""Brings questions, warnings and plans that await confirmation to the user."""
