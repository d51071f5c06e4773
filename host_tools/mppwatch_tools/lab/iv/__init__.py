"""Static I-V curves: their key points, and the steps that bypass diodes leave in them."""
