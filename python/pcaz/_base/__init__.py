"""What every other part shares. It imports none of them."""

__version__ = "1.0.0"
