"""The window: state without widgets, work on other threads, and one module for each panel."""
