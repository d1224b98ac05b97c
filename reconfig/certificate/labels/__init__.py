"""The arithmetic of labels. Every step keeps a label true, whatever the guesses are: see `docs/proof.md`."""
