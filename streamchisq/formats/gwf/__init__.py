"""GWF frame files."""
