"""What turns a switch state into a plan. Internal: `Result` offers it."""
