"""The shaft's speed: measuring it, following it, and resampling by its angle."""
