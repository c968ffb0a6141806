"""Field deconvolution, downscaling and SAR retrievals."""
