"""The fast AC load flow as the rest of the package calls it: of radial states, meshed ones and many steps."""
