"""From source position to magnification."""
