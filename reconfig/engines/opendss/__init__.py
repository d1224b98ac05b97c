"""An OpenDSS model, solved by OpenDSS."""
