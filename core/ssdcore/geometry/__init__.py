"""Shapes, their placement, and the kernels that answer questions about them."""
