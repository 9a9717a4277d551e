"""matplotlib figures, shared by the commands and the window's export."""
