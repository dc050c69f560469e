"""Networks drawn on a map: from features to nodes and links."""
