"""The files of OMIE, the Iberian market operator."""
