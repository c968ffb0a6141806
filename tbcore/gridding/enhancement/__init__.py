"""What the published enhancement methods share: tiles, pixels, retrieval cells and their kernels."""
