"""What all routes share: access, limits, bodies and problem details."""
