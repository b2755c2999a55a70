"""The receivers' constant offsets: what each emitter says of them, and what all of them say together."""
