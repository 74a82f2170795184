"""From points or dissimilarities to a Potts ferromagnet."""
