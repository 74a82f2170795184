"""A stand-in for the original SPC executable, as wave_clus and Combinato call it."""
