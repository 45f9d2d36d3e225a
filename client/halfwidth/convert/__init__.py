"""From other libraries' containers to named columns of draws."""
