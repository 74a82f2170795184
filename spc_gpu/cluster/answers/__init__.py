"""What a user can ask after a fit: tables, memberships, edits, predictions and stability."""
