"""From bytes of text to cells, numbers and dates."""
