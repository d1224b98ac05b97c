"""What the engines that go phase by phase share: time, other loads and prices. Start at `engine.py`."""
