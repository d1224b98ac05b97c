"""Step 3: fewer operations, where they have a budget or gain next to nothing."""
