"""How precisely an angle can be known, and with which filters, before any image is taken."""
