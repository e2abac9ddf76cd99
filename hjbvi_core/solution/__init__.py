"""What a solve returns: its values and their errors, its free boundaries, and its files."""
