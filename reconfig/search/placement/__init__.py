"""Where switches, or their remote control, save most of the energy not supplied."""
