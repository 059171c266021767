"""Triggers as text, and the columns that exports work out."""
