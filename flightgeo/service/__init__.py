"""The long-running process: sockets, store, recorder, health and commands."""
