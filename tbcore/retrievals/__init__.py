"""From brightness temperatures to soil moisture, plant water and snow."""
