"""Early warning: the search for long templates that are cut off well before their merger."""
