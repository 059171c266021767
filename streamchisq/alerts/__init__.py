"""What is done about a significant candidate."""
