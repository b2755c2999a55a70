"""Messages, their codec and a client."""
