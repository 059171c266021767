"""The search of strain that is all there already."""
