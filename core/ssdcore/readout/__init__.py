"""What the electronics make of the induced charge, and the parameters of a pulse's shape."""
