"""The mathematics behind the model-based methods."""
