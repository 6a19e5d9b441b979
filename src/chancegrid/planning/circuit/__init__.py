"""Planning on an OpenDSS circuit: by phase, with its regulators and capacitor controls acting."""
