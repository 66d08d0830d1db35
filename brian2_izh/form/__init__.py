"""Parsed and checked declarations, as frozen records that the network and the mean field read."""
