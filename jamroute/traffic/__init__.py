"""From reports to live speeds: matching, precedence and expiry."""
