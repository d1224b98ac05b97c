"""Step 1: optimal transport gives each substation a cell, with a tree in it."""
