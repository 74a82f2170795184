"""Pages and tables out."""
