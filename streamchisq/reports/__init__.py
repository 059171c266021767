"""What a run's results are shown as: listings, exports and plots."""
