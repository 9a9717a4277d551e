"""Frozen values that describe a detector."""
