"""Where the tests find files that are not their own."""

from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
# Public recordings cannot be shipped. Tests that need them skip where this is missing.
SHARED = CHECKOUT.parent / "shared"
