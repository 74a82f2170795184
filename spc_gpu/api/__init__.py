"""The public functions and the estimator. Arguments are checked and the backend is chosen here."""
