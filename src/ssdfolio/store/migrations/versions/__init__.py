"""One file a revision, named vNNNN_what.py after the revision NNNN that it makes."""
