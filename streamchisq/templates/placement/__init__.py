"""Choosing the templates of a bank."""
