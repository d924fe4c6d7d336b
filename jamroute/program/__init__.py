"""What every command shares: options, logging, messages and warm-up."""
