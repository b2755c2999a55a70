"""The banks on disk, which outlive the process."""
