"""What a replay found, its exports and its report."""
