"""Results out: the store, exports and plots."""
