"""The evidence: populations, the designs compared, and the engine that runs one on the other."""
