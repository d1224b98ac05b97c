"""An engine holds one grid and solves any switch state of it. `engine.py` says what each must do."""
