"""The tools of a researcher: verify an answer, read a model, export it."""
