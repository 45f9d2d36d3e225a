"""What a chain keeps: a bounded summary that depends on its draws alone, and its bytes."""
