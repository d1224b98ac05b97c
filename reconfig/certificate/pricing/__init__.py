"""Pricing: the cheapest tree on each head, at given prizes."""
