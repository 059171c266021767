"""The matched filters and the one-detector search."""
