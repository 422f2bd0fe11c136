"""An array in orbit over a map, with a geometry and a quadrature that recon does not share."""
