"""Which of some candidate lines to build."""
