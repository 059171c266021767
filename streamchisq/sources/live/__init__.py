"""Strain that arrives as time passes: a feed for each detector."""
