"""What users send and what halfwidth answers. Each default and each field's description stands here, once."""
