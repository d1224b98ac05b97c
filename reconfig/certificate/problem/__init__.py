"""From a grid to the problem of covering whose optimum bounds the loss."""
