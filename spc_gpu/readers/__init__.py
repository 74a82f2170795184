"""Users' files in: from a path to a Dataset."""
