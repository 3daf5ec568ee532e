"""Whole plans of a few long routes, labelled under several dual bounds at once."""
