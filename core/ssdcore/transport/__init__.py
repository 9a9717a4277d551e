"""From a deposit to the charge it induces: velocities, drift, clouds, trapping and signals."""
