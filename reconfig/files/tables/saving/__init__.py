"""Writing the user's own tables again, with new states and nothing else changed."""
