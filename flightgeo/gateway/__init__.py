"""The link to the ground: a client of the service that speaks CCSDS Space Packets."""
