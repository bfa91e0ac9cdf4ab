import os

# No client speaks this scheme, so a download fails before it opens a connection.
os.environ["WARDROP_MIRROR"] = "offline://tests"
os.environ["MPLBACKEND"] = "Agg"
