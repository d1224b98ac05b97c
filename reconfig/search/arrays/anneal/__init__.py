"""Step 2: annealed trials, merged and finished by descents on the AC load flow."""
