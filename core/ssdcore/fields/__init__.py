"""Potentials, fields, depletion and capacitance."""
