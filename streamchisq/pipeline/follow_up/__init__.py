"""What follows an alert: its upload, its picture, a better template and a sky map."""
