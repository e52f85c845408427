"""From time to source position; images, caustics and critical curves."""
