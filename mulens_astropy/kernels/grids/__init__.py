"""Binary-lens magnification from areas in the image plane, on polar grids about one mass."""
