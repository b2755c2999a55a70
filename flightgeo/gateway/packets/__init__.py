"""The packets themselves. `layouts` defines them, and nothing here has a socket or a clock."""
