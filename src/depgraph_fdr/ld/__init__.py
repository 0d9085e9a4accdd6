"""What a reference is, and the files that list LD."""
